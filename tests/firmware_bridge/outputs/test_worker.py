import threading
from functools import partial

from firmware_bridge.outputs import worker
from firmware_bridge.outputs.worker import Calling, Worker
from tests.support.live import eventually


def test_all_that_was_put_is_sent_in_order_before_it_finishes():
    sent = []
    output = Worker("list", partial(Calling, sent.append))
    for number in range(500):
        output.put(number)
    output.finish()
    assert output.has_finished(10)
    assert sent == list(range(500))


def test_a_stuck_output_takes_messages_at_once_and_keeps_only_the_newest(caplog):
    free, sent = threading.Event(), []
    output = Worker("stuck", partial(Calling, lambda message: (sent.append(message), free.wait())), capacity=3)
    output.put("first")
    eventually(lambda: sent)
    for number in range(10_000):
        output.put(number)
    output.finish()
    assert not output.has_finished(0.01)
    free.set()
    assert output.has_finished(10)
    assert sent == ["first", 9997, 9998, 9999]
    assert caplog.text.count("too slow") == 1


def test_a_dead_output_is_reported_once_and_opened_again(monkeypatch, caplog):
    monkeypatch.setattr(worker, "RETRY_SECONDS", 0.01)
    attempts, sent = [], []

    def opener():
        attempts.append(1)
        if len(attempts) < 4:
            raise RuntimeError("unplugged")
        return Calling(sent.append)

    output = Worker("flaky", opener)
    eventually(lambda: output.put("now") or (sent and not output.error))
    assert (len(attempts), caplog.text.count("flaky output has failed")) == (4, 1)
