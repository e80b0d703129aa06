"""Registry of all the models, by name."""

from edge.errors import InputError
from train.models.base import Model, after_ica
from train.models.bls import BLS, CNBLS
from train.models.cnn import CNNS, ENSEMBLES, on_icnn_features
from train.models.default import DEFAULT
from train.models.dnnsn import DNNSN
from train.models.edrvfl import EDRVFL, FGLOWD_EDRVFL
from train.models.elm import ELM
from train.models.fcm_svr import FCM_SVR
from train.models.hht_adaboost import HHT_ADABOOST
from train.models.mfa_transfer import MFA_TRANSFER
from train.models.ridge import RIDGE
from train.models.riemann_svm import RIEMANN_SVM
from train.models.scaling import standardised
from train.models.svr import SVR
from train.models.tqwt_anfis import TQWT_ANFIS

MODELS = {
    model.name: model
    for model in (
        DEFAULT,
        *map(standardised, (DNNSN, RIDGE, SVR, ELM)),
        *CNNS,
        *ENSEMBLES,
        *(on_icnn_features(standardised(model)) for model in (EDRVFL, FGLOWD_EDRVFL)),
        *map(standardised, (BLS, CNBLS)),
        *map(after_ica, (*map(standardised, (FCM_SVR, MFA_TRANSFER, TQWT_ANFIS)), RIEMANN_SVM, HHT_ADABOOST)),
    )
}


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"unknown model '{name}': choose from {', '.join(MODELS)}")
    return MODELS[name]
