import signal
import time

import asktell
from harness import wait_until


def test_a_stopped_server_uses_up_no_lease(own_server):
    """Nobody renews this lease, so it runs out only once the server has been awake for its term."""
    with asktell.connect(own_server.address, timeout=60) as client:
        study = client.create_study("s", bounds=[(0, 1)], algorithm="random")
        study.ask(lease=3)
        own_server.process.send_signal(signal.SIGSTOP)
        time.sleep(3.5)  # the fault itself
        own_server.process.send_signal(signal.SIGCONT)
        assert [study.ask().id for _ in range(5)] == [2, 3, 4, 5, 6]
        wait_until(lambda: "ran out" in own_server.log)
        assert study.ask().id == 1
