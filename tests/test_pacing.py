"""Long work that is done a slice at a time."""

import random
import weakref

import pytest

from infobusd.base.pacing import Pace, free_slowly, give_way, in_slices, paced_sorted
from infobusd.base.waiting import spawn
from tests.support.memory import FakeReactor


def in_rounds(clock, steps):
    """What each round adds to `steps`. Like a real reactor, a round runs no call made in it."""
    while True:
        yield "".join(steps)
        steps.clear()
        if not (due := [*clock.calls]):
            return
        for call in due:
            clock.calls.remove(call)
            call.called = 1
            call.func(*call.args)


def test_long_loops_take_turns():
    clock, steps = FakeReactor(), []

    async def loop(name):
        await give_way(clock)
        async for _ in in_slices(clock, range(3)):
            steps.append(name)
            clock.rightNow += 1

    for name in "ab":
        spawn(loop(name))
    rounds = list(filter(None, in_rounds(clock, steps)))
    assert sorted("".join(rounds)) == [*"aaabbb"]
    assert max(map(len, rounds)) <= 2
    assert "ba" in "".join(rounds)


def test_short_steps_that_come_together_share_one_slice():
    clock, steps = FakeReactor(), []

    async def step(name):
        await give_way(clock)
        steps.append(name)
        clock.rightNow += 0.003

    for name in "abcde":
        spawn(step(name))
    assert list(in_rounds(clock, steps)) == ["ab", "cd", "e"]
    spawn(step("f"))
    assert steps == ["f"]


def test_a_loop_that_is_cancelled_gives_up_its_turn():
    clock, steps = FakeReactor(), []

    async def step(name):
        await Pace(clock).pause()
        steps.append(name)

    first, _ = [spawn(step(name)) for name in "ab"]
    first.cancel()
    assert list(in_rounds(clock, steps)) == ["", "b"]


@pytest.mark.parametrize("reverse", [False, True])
def test_a_paced_sort_keeps_ties_in_order(reverse):
    clock, keys = FakeReactor(), random.Random(1).choices(range(50), k=12_000)
    found = clock.run(paced_sorted(clock, range(len(keys)), keys.__getitem__, reverse=reverse))
    assert found == sorted(range(len(keys)), key=keys.__getitem__, reverse=reverse)


def test_things_are_freed_after_their_owners_turn():
    clock, owned = FakeReactor(), [set() for _ in range(12_000)]
    watched = [weakref.ref(owned[0]), weakref.ref(owned[-1])]
    spawn(free_slowly(clock, list(owned)))
    del owned
    assert [each() for each in watched] == [set(), set()]
    clock.pass_time(1)
    assert [each() for each in watched] == [None, None]
