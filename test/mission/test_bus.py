import threading

from wrsn_controller.mission.bus import ThreadedBus


def test_a_silent_device_blocks_nobody_and_off_overtakes_what_was_waiting():
    has_begun, may_answer, answered = threading.Event(), threading.Event(), threading.Semaphore(0)

    def run(errand):
        has_begun.set()
        may_answer.wait()
        if errand == "read":
            raise ZeroDivisionError
        return errand

    bus = ThreadedBus(run, answered.release)
    bus.submit(1, "read")
    has_begun.wait()
    bus.submit(2, "on")
    bus.submit(3, "off")
    assert bus.collect() == []
    may_answer.set()
    assert answered.acquire(timeout=60) and answered.acquire(timeout=60)
    assert [(answer.number, answer.reading) for answer in bus.collect()] == [(1, None), (3, "off")]
    bus.close()
