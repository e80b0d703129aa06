"""What `vigil COMMAND --help` says above and below the flags: what the command is for, and examples."""

HELP = {
    "demo": (
        "Play a simulated drive, from awake to drowsy, through the code that a device runs.\nIt needs no headset.",
        {
            "Hear the alerts through the speaker": "vigil demo --sound",
            "Try a device's buzzer and other outputs": "vigil demo --config vigil.toml",
        },
    ),
    "run": (
        "Monitor a driver live, from a headset or an LSL stream, until you press Ctrl-C.\n"
        "If the headset is lost, Vigil raises a fault and connects again.",
        {
            "Read a Muse 2, and sound the alerts": "vigil run --board muse_2 --sound",
            "Read a Cyton": "vigil run --board cyton --serial-port /dev/ttyUSB0 --channels 1,2,3,4",
        },
    ),
    "score": (
        "Estimate drowsiness in recordings, and give the alerts that a device would have given.",
        {
            "Write a report on one drive": "vigil score drive.edf --report drive.html",
            "Score a folder into one table": "vigil score drives/ --csv results.csv",
        },
    ),
    "features": (
        "Write a row for each window of 8 s: differential entropy by channel and band, and the 36 eye features.\n"
        "With --inputs, it is exactly what a model is given.",
        {
            "Make a table of one drive": "vigil features drive.edf --out drive.csv",
            "Get the data for a network of your own": "vigil features manifest.csv --inputs waveform --out data.npz",
        },
    ),
    "inspect": (
        "Show how Vigil reads a recording: its format, rate, unit, channels and gaps. Nothing is scored.\n"
        "For a bundle, show its fingerprint, model, inputs, training data, terms and scores.",
        {"Look at a file before you score it": "vigil inspect drive.csv", "Look at a bundle": "vigil inspect my.vigil"},
    ),
    "calibrate": (
        "Find out whether Vigil sees your eyes close, and save what it learns of you as a profile.\n"
        "Do this while you are parked and rested. A failure exits with 1, and saves no profile.",
        {
            "Do the fit test": "vigil calibrate --fit-test --board muse_2 --out me.json",
            "Do it on a recording with marked closures": "vigil calibrate --recording closures.edf --out me.json",
        },
    ),
    "doctor": (
        "Check this machine, a config or a headset, and say how to fix each problem.",
        {
            "List the headsets in reach": "vigil doctor --scan",
            "Check a config on any computer": "vigil doctor --offline --config vigil.toml",
        },
    ),
    "train": (
        "Fit a model to labelled data, and write a checkpoint.\n`vigil export` then makes a bundle of it.",
        {
            "Train on your own recordings": "vigil train manifest.csv --model dnnsn --out my.ckpt",
            "Train the eyelid tracker on kept fit tests": "vigil train manifest.csv --model eyelids --out lids.ckpt",
        },
    ),
    "evaluate": (
        "Score one or several models on data that they were not fitted to.",
        {
            "Score a model on new people": "vigil evaluate manifest.csv --model dnnsn --protocol cross-subject",
            "Compare all the models": "vigil evaluate manifest.csv --model all --protocol cross-subject",
        },
    ),
    "export": (
        "Turn a checkpoint, or an ONNX model from elsewhere, into a bundle: the one file that a device needs.\n"
        "Nothing is written if a graph strays too far from the trained model.",
        {
            "Make a bundle": "vigil export my.ckpt --out my.vigil",
            "Bring a model of your own": "vigil export mine.onnx --inputs waveform --data manifest.csv --out my.vigil",
            "Put your own eyelid tracker in it": "vigil export my.ckpt --tracker lids.ckpt --out my.vigil",
        },
    ),
    "validate": (
        "Check that a bundle gives the right numbers on this machine, and how fast.\n"
        "With --data, also score its estimates and its alerts against your labels.",
        {
            "Check a bundle": "vigil validate my.vigil",
            "Score Vigil on your drives": "vigil validate --data drives/ --report alerts.html",
            "Compare two bundles": "vigil validate new.vigil --against old.vigil --data manifest.csv",
        },
    ),
    "models": (
        "List the models that `vigil train` and `vigil evaluate` accept.\nThey also take eyelids, the eyelid tracker.",
        {"Show each model's settings too": "vigil models --json"},
    ),
}


def described(command: str) -> tuple[str, str]:
    """The text above the command's flags, and the text below them."""
    purpose, examples = HELP[command]
    return purpose, "examples:\n" + "\n".join(f"  {what}:\n    {line}" for what, line in examples.items())
