from infobusd.base.pacing import Pace
from infobusd.base.waiting import spawn
from infobusd.runtime.turns import Turns
from tests.support.memory import FakeReactor


def test_a_paced_loop_does_not_wait_for_the_whole_queue():
    clock, served = FakeReactor(), []
    turns = Turns(clock)

    async def serve(name, turn):
        await turn
        served.append(name)

    for number in range(50):
        spawn(serve(number, turns.wait()))
    spawn(serve("loop", Pace(clock).pause()))
    clock.pass_time(1)
    assert served == ["loop", *range(50)]
