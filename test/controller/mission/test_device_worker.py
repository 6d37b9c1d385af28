import threading

from wrsn_controller.devices import DeviceError
from wrsn_controller.devices.worker import DeviceWorker


def test_a_silent_device_blocks_nobody_and_off_overtakes_what_was_waiting():
    has_begun, may_answer, answered = threading.Event(), threading.Event(), threading.Semaphore(0)

    def run(request, limit_w):
        has_begun.set()
        may_answer.wait()
        if request == "read":
            raise DeviceError
        return request

    worker = DeviceWorker(run, answered.release)
    worker.submit(1, "read")
    has_begun.wait()
    worker.submit(2, "on")
    worker.submit(3, "off")
    assert worker.collect() == []
    may_answer.set()
    assert answered.acquire(timeout=60) and answered.acquire(timeout=60)
    assert [(answer.number, answer.reading) for answer in worker.collect()] == [
        (1, None),
        (3, "off"),
    ]
    worker.close()
