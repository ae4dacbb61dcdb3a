"""What the gate minds in jogs, stops and landings, and its inhibits. Mutants must fail this too."""

import pytest

from stillhook_edge.axes.gate import DRIVE, LOAD, POSITION, SLOW, STALE, STANDBY, STOP, SWAY
from stillhook_edge.axes.tracking import Tracker
from stillhook_shared import protocol as p
from tests.edge.axes.test_gate import READY, UNDER_WAY, Bench, both_ways, moving, ramp

NEEDS = {p.FEEDBACK: POSITION, p.SWAY: SWAY, p.SWAY_SENSOR: LOAD, p.ROPE_SENSOR: LOAD}
every_need = pytest.mark.parametrize("minds", [DRIVE, POSITION, SWAY, LOAD])


@every_need
@pytest.mark.parametrize(("reading", "good", "bad", "cause"), READY[1:] + UNDER_WAY)
def test_a_motion_is_tripped_only_by_what_it_needs(minds, reading, good, bad, cause):
    bench = moving(10_000, minds=minds).read(**{reading: bad})
    assert bench.play(10_000) == (cause if minds >= NEEDS.get(cause, DRIVE) else p.NONE)


@pytest.mark.parametrize(("reading", "good", "bad", "cause"), READY)
def test_an_axis_that_stands_by_needs_only_the_cranes_own_inputs(reading, good, bad, cause):
    bench = Bench().read(**{reading: bad})
    assert bench.open(STANDBY) == (cause if reading in ("enabled", "emergency") else p.NONE)


@both_ways
@pytest.mark.parametrize(("fence", "end"), [(300_000, 300_000), (5_000_000, None)])
def test_a_fence_ends_the_travel_only_where_it_is_nearer(sign, fence, end):
    bench = moving(minds=POSITION)
    unfenced = bench.gate.room(None, sign)
    bench.gate.fence(-fence, fence)
    assert bench.gate.room(None, sign) == (end - 2 * bench.gate.clearance if end else unfenced)
    bench.gate.shut()
    assert (bench.open(POSITION), bench.gate.room(None, sign)) == (p.NONE, unfenced)


@every_need
def test_only_a_plan_needs_its_rope_and_a_crane_at_rest(minds):
    assert Bench().open(minds, turning=True) == (minds == LOAD) * p.DRIFTING
    assert Bench().open(minds, swing=9999, lean=99_999) == (minds == LOAD) * p.SWAY_AT_START
    bench = moving(0, minds=minds).read(rope_mm=5000)
    assert (bench.play(0), bench.gate.halting) == (p.NONE, (minds == LOAD) * p.HOISTED)


@both_ways
def test_the_stick_needs_a_position_only_above_a_creep(sign):
    for last, cause in ((20_000, p.NONE), (20_001, p.FEEDBACK)):
        bench = moving(sign * 10_000, sign * 15_000, sign * last, minds=DRIVE)
        assert bench.read(age_ms=201).play(sign * last) == cause


@both_ways
@pytest.mark.parametrize(
    ("reading", "lost", "back"), [("age_ms", 201, 200), ("homed", False, True)]
)
def test_the_travel_is_watched_from_the_tick_in_which_the_position_is_known(
    sign, reading, lost, back
):
    bench = Bench(start=sign * 3_000_000).read(**{reading: lost})
    assert (bench.open(DRIVE), bench.gate.room(None, sign)) == (p.NONE, 2**24 - 2000)
    bench.read(position=0).play(sign * 10_000, sign * 20_000)
    assert bench.gate.command == sign * 20_000
    bench.read(**{reading: back}, position=sign * 500_000).play(sign * 20_000)
    assert bench.gate.way_to(sign * 600_000) == sign * 99_000
    bench.read(**{reading: lost}).play(sign * 20_000)
    bench.read(**{reading: back}, position=sign * 2_500_000)
    assert (bench.play(sign * 20_000), bench.gate.command) == (p.NONE, sign * 10_000)


def test_a_position_that_is_known_at_the_start_is_not_anchored_anew():
    bench = moving(minds=DRIVE).read(position=8000)
    bench.play(0)
    assert (bench.gate.way_to(0), bench.gate.lead) == (0, 1000)


def test_a_position_that_comes_back_is_taken_to_lag_as_much_as_it_may():
    tracker = Tracker(0, 1_000_000, 150, 1000)
    tracker.advance(400_000)
    tracker.error = tracker.lead = tracker.excused = 77
    tracker.anchor(100_000)
    assert (tracker.start, tracker.commanded, tracker.lagging) == (115_000, 115_000, 100_000)
    assert (tracker.error, tracker.lead, tracker.excused, tracker.lag_eighths) == (0, 0, 0, 24)
    tracker.observe(100_800)
    assert (tracker.lead, tracker.lag_eighths) == (100, 24)


@both_ways
def test_a_sixth_of_the_speed_is_excused_and_a_creep_while_the_axis_moves(sign):
    tracker, seen = Tracker(7, 1_000_000, 0, 1000), []
    tracker.speed, tracker.error = 120_000, sign * 999_999
    for position in (1000, 1001, *[2001] * 40):
        before = tracker.excused
        tracker.excuse(7 + sign * position, 4000, False)
        seen.append(sign * (tracker.excused - before))
    assert seen == [1000] + [1200] * 40 + [1000]
    tracker.error = tracker.excused + sign
    tracker.excuse(7, 4000, False)
    assert tracker.excused == tracker.error


@both_ways
def test_a_reversal_takes_what_is_excused_as_the_drives_own(sign):
    tracker = Tracker(0, 1_000_000, 0, 1000)
    for position, taken in ((1000, 500), (1001, 3500), (1001, 500)):
        tracker.excuse(position, 0, False)
        tracker.error, tracker.excused, before = sign * 5000, sign * 3000, tracker.commanded
        tracker.rebase(500)
        assert (tracker.commanded - before, tracker.error) == (sign * taken, sign * (5000 - taken))
        assert tracker.excused == sign * (3500 - taken)


@both_ways
@pytest.mark.parametrize(("minds", "cause"), [(DRIVE, p.NONE), (POSITION, p.FOLLOWING_ERROR)])
def test_only_the_stick_may_hold_a_boom_that_stands(sign, minds, cause):
    bench = moving(minds=minds)
    for _ in range(200):
        bench.read(position=0).play(sign * 10_000)
    assert bench.gate.fault == cause


@pytest.mark.parametrize(("minds", "cause"), [(DRIVE, p.NONE), (POSITION, p.FOLLOWING_ERROR)])
def test_a_wind_that_blew_before_the_start_does_not_trip_the_stick(minds, cause):
    bench = Bench()
    bench.open(minds, turning=True)
    assert bench.read(position=500_000).play(0) == cause


@pytest.mark.parametrize(("end", "sign"), [(1_000_000, 1), (-2_000_000, -1)])
def test_wind_excuses_no_boom_that_drifts_outside_its_travel(end, sign):
    for beyond, command, excused in ((0, 0, 1000), (1, 0, 0), (1, -sign, 1000)):
        bench = moving(command, start=end - sign * 80_000, minds=DRIVE)
        bench.read(position=end + sign * beyond).play(0)
        assert bench.gate._tracker.excused == sign * excused
    assert bench.read(position=end + sign * 500_000).play(0) == p.DRIFTING


def test_a_target_that_was_taken_over_has_the_whole_tolerance():
    for miss, cause in ((7000, p.NONE), (7001, p.MISSED)):
        bench = moving(minds=SWAY)
        bench.gate.finish(bench.rest(position=miss), 0)
        assert bench.gate.fault == cause


@pytest.mark.parametrize("ease", [None, "expect_stop", "expect_landing"])
def test_a_drive_that_is_off_trips_a_plan_but_no_stop_or_landing(ease):
    bench = moving(*ramp(1), table={})
    if ease:
        getattr(bench.gate, ease)()
    for _ in range(100):
        bench.play(100_000)
        bench.feedback.position -= 500
    assert bench.gate.fault == (p.NONE if ease else p.FOLLOWING_ERROR)


@both_ways
def test_after_a_following_error_the_stick_moves_a_boom_that_seems_to_stand(sign):
    def stuck(minds):
        assert (bench.reset(), bench.open(minds)) == (p.NONE, p.NONE)
        for command in ramp(sign, 50_000) + [sign * 50_000] * 50 + ramp(sign, 50_000)[::-1]:
            bench.read(position=0).play(command)
        bench.gate.shut()
        return bench.read(position=0).play(0), bench.gate.doubted

    bench = Bench()
    bench.read(position=0).gate.trip(p.SWAY)
    assert not bench.gate.doubted
    assert stuck(DRIVE) == (p.FOLLOWING_ERROR, True)
    assert stuck(DRIVE) == (p.NONE, True)
    bench.gate.trip(p.SWAY)
    assert stuck(POSITION) == (p.FOLLOWING_ERROR, True)


@both_ways
def test_the_doubt_ends_once_the_encoder_has_followed_for_the_allowed_error(sign):
    bench = moving(minds=DRIVE, start=300_000)
    bench.gate.doubted = True
    bench.play(*[sign * 10_000] * 45)
    assert bench.gate.doubted
    bench.play(sign * 10_000)
    assert not bench.gate.doubted


@pytest.mark.parametrize(
    ("reading", "good", "bad", "cause"),
    READY[1:] + UNDER_WAY + [("rope_mm", 1045, 1046, p.HOISTED)],
)
def test_after_the_plan_nothing_trips_and_the_first_cause_excuses_a_miss(reading, good, bad, cause):
    bench = moving(0)
    bench.gate.expect_landing()
    bench.read(**{reading: bad}).play(0)
    bench.read(**{reading: good}).read(radial=99_999).play(0)
    assert bench.gate.finish(bench.rest(), 0) == p.NONE
    assert (bench.gate.finish(bench.rest(), 50_000), bench.gate.fault) == (cause, p.NONE)


@pytest.mark.parametrize("halting", [p.CORRECTION, p.HOISTED])
@pytest.mark.parametrize(("reading", "good", "bad", "cause"), READY[1:])
def test_a_correction_that_failed_on_a_dead_sensor_names_it(halting, reading, good, bad, cause):
    bench = moving(0)
    bench.gate.halt(halting)
    bench.gate.expect_stop()
    bench.read(**{reading: bad}).play(0)
    bench.gate.finish(bench.rest(), None)
    named = halting == p.CORRECTION and cause in (p.FEEDBACK, p.SWAY_SENSOR)
    assert bench.gate.fault == (cause if named else halting)


def test_with_no_position_nothing_arrives():
    bench = moving(0)
    bench.gate.expect_landing()
    bench.read(age_ms=201).play(0)
    assert (bench.gate.finish(bench.rest(), 0), bench.gate.fault) == (p.FEEDBACK, p.NONE)


def test_a_stop_no_longer_needs_the_rope_and_needs_no_more_than_its_motion():
    bench = moving(0)
    bench.gate.cure = 5
    bench.gate.expect_stop()
    assert bench.read(rope_mm=0, rope_age_ms=999).play(0) == bench.gate.halting == p.NONE
    assert bench.gate.cure == 0
    bench.gate.expect_quickest_stop()
    assert bench.read(age_ms=201).play(0) == p.FEEDBACK
    bench = moving(0, minds=DRIVE)
    bench.gate.expect_stop()
    bench.gate.expect_quickest_stop()
    assert bench.read(age_ms=201).play(0) == p.NONE


def test_a_takeover_latches_no_fault_of_the_motion_before():
    bench = moving(0)
    bench.gate.expect_landing()
    bench.read(rope_mm=0).play(0)
    bench.gate.halt(p.HEARTBEAT)
    bench.gate.take_over(DRIVE)
    assert (bench.gate.halting, bench.gate.hindered) == (p.NONE, p.NONE)
    assert bench.read(enabled=False).play(0) == p.NOT_ENABLED


@both_ways
@every_need
@pytest.mark.parametrize("whose", ["switched", "forbidden"])
@pytest.mark.parametrize(
    ("inhibit", "for_stick", "for_others"),
    [
        (STOP, 0, 0),
        (SLOW, 30_000, 30_000),
        (STALE, 20_000, 0),
        (STALE | SLOW, 20_000, 0),
        (STALE | STOP, 0, 0),
        (STOP | SLOW, 0, 0),
    ],
)
def test_an_inhibit_slows_one_direction_by_the_quickest_ramp(
    sign, minds, whose, inhibit, for_stick, for_others
):
    bench, cap = moving(*ramp(sign, 50_000), minds=minds), for_others if minds else for_stick
    gate = bench.gate
    setattr(gate, whose, inhibit << (sign > 0))
    assert (bench.play(sign * 55_000), gate.command, gate.curbed) == (p.NONE, sign * 55_000, False)
    setattr(gate, whose, inhibit << (sign < 0))
    for speed in range(45_000, -20_000, -10_000):
        assert bench.play(gate.command + sign) == p.NONE
        assert (gate.command, gate.curbed) == (sign * max(speed, cap), True)
    assert (gate.cap(-sign, minds), gate.cap(sign, minds)) == (100_000, cap)
    gate.shut()
    assert not gate.curbed


def test_a_slow_switch_binds_a_stick_that_may_creep():
    bench = Bench(slow=5000)
    bench.gate.switched, bench.gate.forbidden = SLOW, STALE
    assert bench.gate.cap(0, DRIVE) == 5000


@both_ways
def test_a_jog_is_slowed_for_its_travel_with_no_fault(sign):
    end = {1: 1_000_000, -1: -2_000_000}[sign]
    for short, passed in ((0, 20_000), (1, 0)):
        bench = moving(sign * 10_000, start=end - sign * (4000 - short), minds=POSITION)
        assert (bench.play(sign * 20_000), bench.gate.command) == (p.NONE, sign * passed)


def test_the_inhibits_bits_are_those_of_the_protocol():
    from stillhook_edge.axes import gate

    assert (gate.STOP, gate.SLOW, gate.STALE) == (1, 4, 16)


def test_a_sway_inward_counts_as_one_outward_does():
    assert moving(0).read(radial=-15_001).play(0) == p.SWAY


def test_a_position_that_is_not_known_is_not_compared_with_the_commands():
    bench = moving(0, minds=DRIVE).read(homed=False, position=900_000)
    assert (bench.play(0, 0), bench.gate.lead) == (p.NONE, 0)


def test_another_fault_leaves_the_doubt():
    gate = Bench().gate
    for cause in (p.FOLLOWING_ERROR, p.SWAY):
        gate.trip(cause)
    assert gate.doubted


def test_nothing_at_all_is_excused_to_a_boom_that_drifts_outside():
    bench = moving(0, start=1_100_000, minds=DRIVE)
    bench.gate._tracker.speed = 19 * 6
    bench.read(position=1_108_000).play(0)
    assert bench.gate._tracker.excused == 0


@pytest.mark.parametrize("lagging", [-80, -8, 0, 1, 8, 80])
def test_the_error_is_the_distance_from_the_stretch_between_both_lags(lagging):
    low, high = sorted((0, lagging))
    for position in range(-100, 101):
        tracker = Tracker(0, 1_000_000, 0, 1000)
        tracker.lagging = lagging
        for offset in range(8):
            tracker.error = -offset
            tracker.observe(position)
            distance = position - min(max(position, low), high)
            assert tracker.error == (distance + offset) // 8 - offset


def test_small_things_of_the_tracker():
    """A rise of 1 counts, no way is no way, and a lag that was anchored is not timed again."""
    tracker = Tracker(0, 1_000_000, 150, 10)
    assert (tracker.followed(9), tracker.followed(-9)) == (0, 0)
    tracker.advance(1)
    tracker.lead = 1
    assert (tracker.speed, tracker.excess(1, 0)) == (1, 1)
    tracker.anchor(0)
    tracker.observe(5000)
    assert tracker.lag_eighths == 24
    tracker.error, tracker.excused, before = 300, 200, tracker.commanded
    tracker.rebase(999)
    assert tracker.commanded - before == 100


def test_the_way_that_shows_is_at_least_half_of_the_way_so_far():
    tracker = Tracker(0, 1_000_000, 0, 1)
    tracker.commanded, tracker.speed, tracker.lead = 25_600, 20 * 1280, 960
    assert tracker.excess(1, 1024 * 990) == 960 + 1000 * 64
