"""Each check of the gate, from both sides of its limit. Mutants of the gate must fail this file."""

import math
from itertools import product
from types import SimpleNamespace

import pytest

from stillhook_edge.axes.axis import Axis
from stillhook_edge.axes.gate import DRIVE, LOAD, POSITION, SWAY
from stillhook_edge.axes.limits import CALMING, CORRECTED, JOGGING, PLAIN, Limits
from stillhook_edge.axes.tracking import Tracker
from stillhook_edge.devices.readings import NEVER_MS, Readings
from stillhook_shared import protocol as p
from stillhook_shared.stopping import commands_to_rest

SETTINGS = {
    "speed": 100_000,
    "step": 10_000,
    "travel_min": -2_000_000,
    "travel_max": 1_000_000,
    "following_error": 20_000,
    "slew_noise": 1000,
    "arrival": 5000,
    "creep": 20_000,
    "slow": 30_000,
    "needs_homing": False,
    "endless": False,
    "follow_hoist": False,
    "drive_lag_ms": 0,
    "feedback_timeout_ms": 200,
    "late_tick_ms": 25,
    "heartbeat_ms": 1000,
    "has_sway_sensor": True,
    "has_rope_sensor": True,
    "rope_noise_mm": 5,
    "sway": 15_000,
    "sway_at_start": 2000,
}
WIDE_TABLE = {
    "curve": (),
    "speed_urad_s": 900_000,
    "acceleration_urad_s2": 900_000,
    "sway_urad": 900_000,
    "travel_min_urad": -9_000_000,
    "travel_max_urad": 9_000_000,
    "drive_gain_ppm": 1_000_000,
}


class Bench:
    """A gate on a healthy crane whose boom follows its commands exactly."""

    def __init__(self, start=0, table=None, **changes):
        self.settings = SimpleNamespace(**{**SETTINGS, **changes})
        self.table = None if table is None else SimpleNamespace(**{**WIDE_TABLE, **table})
        self.sent = []
        self.readings = Readings()
        self.feedback = self.readings.axes[0]
        drive = SimpleNamespace(command=lambda *a: self.sent.append(a))
        self.axis = Axis(self.settings, drive, self.feedback)
        self.gate = self.axis.gate
        self.read(
            enabled=True, position=start, age_ms=0, sway_age_ms=0, rope_age_ms=0, rope_mm=1000
        )

    def read(self, **values):
        for name, value in values.items():
            setattr(self.feedback if hasattr(self.feedback, name) else self.readings, name, value)
        return self

    def rest(self, **changes):
        """It stands in for both the axis's standstill and the load."""
        still = {
            "position": self.feedback.position,
            "turning": False,
            "swing": 0,
            "lean": 0,
            "drift": 0,
        }
        return SimpleNamespace(**{**still, **changes})

    def open(self, minds=LOAD, **rest):
        limits = Limits(self.settings, self.table, (960, 1040), PLAIN if minds == LOAD else JOGGING)
        self.axis.standstill = self.rest(**rest)
        return self.axis.open(limits, self.axis.standstill, self.readings, minds)

    def reset(self):
        return self.gate.reset(self.readings)

    def play(self, *commands):
        for command in commands:
            self.axis.output(command, self.readings)
            self.feedback.position += self.gate.command // 20
        return self.gate.fault


def moving(*commands, minds=LOAD, **options):
    bench = Bench(**options)
    assert bench.open(minds) == p.NONE
    assert bench.play(*commands) == p.NONE
    assert bench.sent == [(command, True) for command in commands]
    return bench


def ramp(sign, top=100_000):
    return [sign * command for command in range(10_000, top + 1, 10_000)]


both_ways = pytest.mark.parametrize("sign", [1, -1])


def test_it_is_shut_by_default_and_after_shutting():
    bench = Bench()
    assert bench.gate.armed is False
    assert bench.play(5000) == p.NONE
    assert bench.sent == [(0, True)]
    bench = moving(10_000, 15_000)
    bench.gate.shut()
    bench.play(15_000, 15_000)
    assert bench.sent[2:] == [(5000, True), (0, True)]


def test_fresh_readings_allow_nothing():
    assert Bench().gate.unready(Readings()) == p.NOT_ENABLED
    assert Bench().gate.unready(Bench().readings) == p.NONE


READY = [
    ("emergency", False, True, p.EMERGENCY_INPUT),
    ("enabled", True, False, p.NOT_ENABLED),
    ("drive_fault", False, True, p.DRIVE_FAULT),
    ("age_ms", 200, 201, p.FEEDBACK),
    ("sway_age_ms", 200, 201, p.SWAY_SENSOR),
    ("rope_age_ms", 200, 201, p.ROPE_SENSOR),
]
UNDER_WAY = [
    ("late_ms", 25, 26, p.LATE_TICK),
    ("radial", 15_000, 15_001, p.SWAY),
    ("tangential", -15_000, -15_001, p.SWAY),
]


@pytest.mark.parametrize(("reading", "good", "bad", "cause"), READY)
def test_readings_before_a_motion(reading, good, bad, cause):
    assert Bench().read(**{reading: good}).open() == p.NONE
    bench = Bench().read(**{reading: bad})
    assert bench.open() == cause
    assert not bench.gate.is_open


@pytest.mark.parametrize(("reading", "good", "bad", "cause"), READY[1:] + UNDER_WAY)
def test_readings_during_a_motion(reading, good, bad, cause):
    bench = moving(10_000, 20_000)
    assert bench.read(**{reading: good}).play(25_000) == p.NONE
    assert bench.read(**{reading: bad}).play(25_000) == cause
    assert bench.sent[-1] == (15_000, True)


@pytest.mark.parametrize(("good", "bad"), [(1045, 1046), (955, 954)])
def test_a_rope_outside_its_band_calls_for_a_shaped_stop(good, bad):
    bench = moving(10_000)
    assert (bench.read(rope_mm=good).play(20_000), bench.gate.halting) == (p.NONE, p.NONE)
    assert (bench.read(rope_mm=bad).play(20_000), bench.gate.halting) == (p.NONE, p.HOISTED)


@pytest.mark.parametrize(("swing", "sway"), [(4000, 19_000), (10**8, 10**8 + 15_000)])
def test_a_jog_has_the_boards_limits_and_starts_from_any_swing(swing, sway):
    table = {"speed_urad_s": 500, "acceleration_urad_s2": 800}
    bench = Bench(table=table | {"travel_min_urad": -5, "travel_max_urad": 5})
    limits = Limits(bench.settings, bench.table, None, JOGGING, swing)
    assert (limits.speed, limits.step, limits.sway) == (100_000, 10_000, sway)
    assert (limits.low, limits.high) == (-2_000_000, 1_000_000)
    assert bench.gate.unsteady(bench.rest(swing=NEVER_MS), limits.swing) == p.NONE


def test_handing_over_ends_what_a_stop_was_allowed():
    for command, reading, cause in ((4001, 0, p.ACCELERATION), (0, 15_001, p.SWAY)):
        bench = moving(0, table={"acceleration_urad_s2": 80_000})
        bench.gate.expect_stop()
        bench.gate.expect_quickest_stop()
        bench.gate.take_over(SWAY)
        bench.gate.hand_over(Limits(bench.settings, bench.table))
        assert bench.read(radial=reading).play(command) == cause


@both_ways
def test_the_way_to_a_target_is_counted_in_commands(sign):
    bench = moving(sign * 10_000, start=7000, table={"drive_gain_ppm": 500_000})
    assert bench.gate.way_to(7000 - sign * 750) == -sign * 2000


@both_ways
@pytest.mark.parametrize(("error", "taken"), [(600, 600), (5000, 1000)])
def test_a_reversal_takes_the_slack_of_the_way_so_far_as_the_drives_own(sign, error, taken):
    bench = moving(*[sign * 10_000] * 128, start=300_000, table={})
    bench.read(position=bench.feedback.position + sign * 8 * error).play(0)
    tracker = bench.gate._tracker
    before = dict(vars(tracker))
    bench.gate.turn_about()
    shifts = {
        key: sign * (value - before[key])
        for key, value in vars(tracker).items()
        if value != before[key]
    }
    assert shifts == {
        **dict.fromkeys(("commanded", "lagging", "_expected"), taken),
        **dict.fromkeys(("error", "lead"), -taken),
        "start": 64_000 + taken,
    }


def test_sway_is_the_total_of_both_axes():
    assert moving(0).read(radial=9000, tangential=12_000).play(0) == p.NONE
    assert moving(0).read(radial=9000, tangential=12_002).play(0) == p.SWAY


@pytest.mark.parametrize(
    ("figure", "good", "bad", "cause"),
    [
        ("swing", 2000, 2001, p.SWAY_AT_START),
        ("lean", 15_000, 15_001, p.LEANING),
        ("turning", False, True, p.DRIFTING),
    ],
)
def test_how_the_crane_rests_before_a_motion(figure, good, bad, cause):
    assert Bench().gate.unsteady(Bench().rest(), 0) == p.NONE
    assert Bench().open(**{figure: good}) == p.NONE
    assert Bench().open(**{figure: bad}) == cause


@pytest.mark.parametrize(
    ("correct_sway", "table_sway", "sway", "swing"),
    [(False, 5000, 9000, 2000), (True, 5000, 15_000, 10_000), (True, 14_000, 15_000, 2000)],
)
def test_a_correction_has_what_the_boards_limits_leave(correct_sway, table_sway, sway, swing):
    table = {"speed_urad_s": 500, "acceleration_urad_s2": 800, "sway_urad": table_sway}
    bench = Bench(table=table | {"curve": (400,)}, correct_sway=correct_sway)
    limits = Limits(bench.settings, bench.table)
    assert limits.top == 400
    limits = Limits(bench.settings, bench.table, None, CORRECTED)
    assert (limits.speed, limits.top, limits.step) == (100_000, 100_000, 10_000)
    assert (limits.sway, limits.swing) == (sway, swing)
    limits = Limits(bench.settings, bench.table, None, CALMING, 30_000)
    assert (limits.sway, limits.swing) == (sway + 30_000, 30_000)


def test_a_known_error_of_the_drive_is_no_following_error_until_a_stop():
    bench = moving(following_error=1, slew_noise=0)
    assert bench.gate.bias == 0
    bench.gate.bias = -10_000
    for _ in range(50):
        assert bench.read(position=0).play(10_000) == p.NONE
    bench.gate.expect_stop()
    assert bench.gate.bias == 0
    bench.gate.bias = 7
    bench.play(0)
    bench.gate.shut()
    assert (bench.open(), bench.gate.bias, Bench().gate.bias) == (p.NONE, 0, 0)


@both_ways
def test_a_command_that_would_overrun_the_travel_becomes_a_step_towards_rest(sign):
    end = {1: 1_000_000, -1: -2_000_000}[sign]
    for short, allowed in ((0, 20_000), (1, 10_000)):
        bench = moving(*ramp(sign, 20_000), start=end - sign * (4000 + 3000 - short))
        assert bench.gate.inside_travel(sign * 20_000) == sign * allowed


def test_a_cause_for_a_shaped_stop_is_latched_at_its_end_or_with_any_trip():
    for end in (lambda b: b.gate.finish(b.rest(), None), lambda b: b.gate.trip(p.SWAY)):
        bench = moving(0)
        bench.gate.halt(p.CORRECTION)
        bench.gate.halt(p.HOISTED)
        assert bench.play(0) == p.NONE
        end(bench)
        assert (bench.gate.fault, bench.gate.halting) == (p.CORRECTION, p.NONE)


def test_the_lean_at_the_start_is_no_sway():
    bench = Bench()
    bench.open(lean=4000)
    assert bench.read(radial=19_000).play(0) == p.NONE
    assert bench.read(radial=19_002).play(0) == p.SWAY


def test_a_stop_may_sway_twice_as_far():
    bench = moving(0, sway=8000)
    bench.gate.expect_stop()
    assert bench.read(radial=16_000).play(0) == p.NONE
    assert bench.read(radial=16_001).play(0) == p.SWAY


def test_the_quickest_stop_takes_the_boards_step_at_any_sway():
    bench = moving(4000, 8000, 12_000, table={"acceleration_urad_s2": 80_000})
    assert bench.gate.expect_quickest_stop() == 10_000
    assert bench.read(radial=999_999).play(2000) == p.NONE


@both_ways
@pytest.mark.parametrize(("distance", "allowed"), [(50_000, 7000), (-50_000, 7000), (6000, 5000)])
def test_a_move_must_end_near_its_target(sign, distance, allowed):
    for miss, cause in ((allowed, p.NONE), (allowed + 1, p.MISSED)):
        bench = moving(start=100_000)
        bench.gate.finish(bench.rest(position=100_000 + distance + sign * miss), 100_000 + distance)
        assert (bench.gate.fault, bench.gate.is_open) == (cause, False)


def test_a_boom_that_turns_is_no_fault_at_the_end_but_has_not_arrived_off_its_target():
    for target, cause in ((None, p.NONE), (500_000, p.NONE), (400_000, p.DRIFTING)):
        bench = moving()
        assert bench.gate.finish(bench.rest(position=500_000, turning=True), target) == cause
        assert bench.gate.fault == p.NONE


@both_ways
@pytest.mark.parametrize(("noise", "allowed"), [(1000, 22_000), (0, 20_250)])
def test_between_motions_the_boom_must_stay(sign, noise, allowed):
    bench = Bench(slew_noise=noise)
    for drift, cause in ((allowed, p.NONE), (allowed + 1, p.DRIFTING)):
        bench.gate.hold(bench.rest(drift=sign * drift))
        assert bench.gate.fault == cause


def test_without_a_sensor_sway_is_not_checked():
    bench = Bench(has_sway_sensor=False).read(sway_age_ms=9999, radial=999_999)
    assert bench.open(swing=999_999, lean=999_999) == p.NONE
    assert bench.play(1000, 1000) == p.NONE


def test_without_a_sensor_the_rope_is_not_checked():
    bench = Bench(has_rope_sensor=False).read(rope_age_ms=9999, rope_mm=0)
    assert bench.open() == p.NONE
    assert (bench.play(1000, 1000), bench.gate.halting) == (p.NONE, p.NONE)


def test_only_the_first_tick_of_each_motion_may_be_late():
    bench = moving(0)
    bench.gate.shut()
    assert bench.open() == p.NONE
    assert bench.read(late_ms=26).play(1000) == p.NONE
    assert bench.play(1000) == p.LATE_TICK


@both_ways
@pytest.mark.parametrize(
    ("table", "top"), [(None, 100_000), ({}, 100_000), ({"speed_urad_s": 50_000}, 50_000)]
)
def test_speed(sign, table, top):
    assert moving(*ramp(sign, top), table=table).play(sign * (top + 1)) == p.SPEED


@both_ways
@pytest.mark.parametrize(
    ("table", "step"), [({}, 10_000), ({"acceleration_urad_s2": 80_000}, 4000)]
)
def test_acceleration(sign, table, step):
    steps = [sign * step, 2 * sign * step, sign * step]
    assert moving(*steps, table=table).play(sign * (2 * step + 1)) == p.ACCELERATION
    assert moving(*steps, table=table).play(-sign) == p.ACCELERATION


def test_a_table_tightens_sway_with_room_for_the_sway_at_start():
    assert moving(0, table={"sway_urad": 5000}).read(radial=9000).play(0) == p.NONE
    assert moving(0, table={"sway_urad": 5000}).read(radial=9001).play(0) == p.SWAY
    assert moving(0, table={}).read(radial=15_001).play(0) == p.SWAY


@pytest.mark.parametrize("command", [0, 1, 9999, 10_000, 10_001, 34_567])
def test_the_way_to_rest_is_that_of_the_ramp(command):
    assert commands_to_rest(command, 10_000) == sum(range(command, 0, -10_000))


@pytest.mark.parametrize(
    ("sign", "table", "end"),
    [
        (1, None, 1_000_000),
        (-1, None, -2_000_000),
        (1, {}, 1_000_000),
        (-1, {}, -2_000_000),
        (1, {"travel_max_urad": 500_000}, 500_000),
        (-1, {"travel_min_urad": -300_000}, -300_000),
    ],
)
def test_travel_with_stopping_distance(sign, table, end):
    up, down = ramp(sign, 30_000), [sign * 20_000, sign * 10_000, 0]
    way, end = sum(up + down) // 20, end - sign * 2000
    assert moving(*up, *down, start=end - way, table=table).feedback.position == end
    bench = moving(*up[:-1], start=end - way + sign, table=table)
    assert bench.play(up[-1], 0, 0) == p.TRAVEL
    assert sign * bench.feedback.position < sign * end


def test_a_noisy_encoder_takes_no_more_of_the_travel_than_the_most():
    assert moving(start=994_500, slew_noise=9999).play(10_000) == p.NONE
    assert moving(start=994_501, slew_noise=9999).play(10_000) == p.TRAVEL


def test_travel_counts_the_gain():
    eager = {"drive_gain_ppm": 1_200_000}
    assert moving(start=997_400, table=eager).play(10_000) == p.NONE
    assert moving(start=997_401, table=eager).play(10_000) == p.TRAVEL


@both_ways
def test_travel_counts_the_measured_slew_and_how_it_gains(sign):
    """A lead of 2000 in 40 000 is 51/1024, also of a ramp of 5000."""
    end = {1: 1_000_000, -1: -2_000_000}[sign]
    for short, cause in ((0, p.NONE), (1, p.TRAVEL)):
        start = end - sign * (2000 + 5000 + 2000 + 4 * 51 - short)
        bench = moving(start=start, step=100_000).read(position=start + sign * 16_000)
        assert bench.play(sign * 100_000) == cause


@both_ways
def test_outside_the_range_only_the_way_back_is_open(sign):
    assert moving(0, -sign, start=sign * 3_000_000).play(sign) == p.TRAVEL


@both_ways
def test_the_room_for_a_stop(sign):
    end = {1: 1_000_000, -1: -2_000_000}[sign]
    bench = moving(sign * 10_000, start=end - sign * 100_000)
    assert bench.gate.room(None, sign) == bench.gate.room(end, sign) == 100_000 - 500 - 4000
    assert bench.gate.room(end - sign * 60_000, sign) == 40_000 - 500
    bench.read(position=bench.feedback.position + sign * 16_000).play(sign * 10_000)
    assert bench.gate.room(end - sign * 60_000, sign) == 39_000 - 2000 - (43_500 >> 10) * 51
    slow = moving(sign * 10_000, table={"drive_gain_ppm": 500_000})
    assert slow.gate.room(sign * 900_250, sign) == 1_800_000


def test_the_room_lies_in_the_direction_that_is_asked():
    assert moving(0).gate.room(None, 1) == 996_000
    assert moving(-1).gate.room(None, -1) == 1_996_000 - 1


@both_ways
@pytest.mark.parametrize(("table", "slack"), [(None, 64_000 // 8), ({}, 64_000 // 64)])
def test_following_error(sign, table, slack):
    """One reading moves the smoothed error by an eighth of its distance."""
    allowed = 20_000 + 2 * 1000 + slack
    for error, cause in ((allowed, p.NONE), (allowed + 1, p.FOLLOWING_ERROR)):
        bench = moving(*[sign * 10_000] * 128, start=300_000, table=table)
        assert bench.read(position=bench.feedback.position - sign * 8 * error).play(0) == cause


@both_ways
def test_a_lag_up_to_the_setting_is_no_error(sign):
    tracker = Tracker(0, 1_000_000, 150, 1000)
    for _ in range(60):
        tracker.advance(sign * 100_000)
    assert tracker.commanded == sign * 300_000
    assert tracker.lagging == pytest.approx(sign * 285_000, abs=4)
    behind = abs(tracker.lagging)
    for slew, error in ((300_000, 0), (behind, 0), (300_800, 100), (behind - 700, 0)):
        tracker.observe(sign * slew)
        assert tracker.error == sign * error


@both_ways
@pytest.mark.parametrize(("behind", "eighths"), [(-5000, 0), (2500, 5), (14_501, 30), (99_999, 80)])
def test_the_lag_is_timed_once_over_twenty_margins(sign, behind, eighths):
    tracker = Tracker(7, 1_000_000, 500, 100)
    tracker.advance(sign * 20 * (2000 + behind))
    tracker.observe(7 + sign * 2000)
    assert (tracker.lag_eighths, tracker.lead) == (eighths, 0)
    tracker.observe(7 + sign * 2800)
    assert (tracker.lag_eighths, tracker.lead) == (eighths, sign * 100)


@both_ways
def test_the_recent_speed_rises_at_once_and_fades_with_lag_and_smoothing(sign):
    tracker = Tracker(0, 1_000_000, 500, 100)
    tracker.lag_eighths, seen = 8, [tracker.speed]
    for command in (10_000, 5000):
        tracker.advance(sign * command)
        seen.append(tracker.speed)
    assert seen == [0, 10_000, 9500]


@both_ways
def test_a_boom_that_never_starts_overflows_no_sum(sign):
    tracker = Tracker(0, 1_000_000, 500, 100)
    tracker.advance(sign * 20 * 2**20)
    for _ in range(200):
        tracker.observe(0)
    assert tracker._behind == sign * 2**26


def test_the_lag_is_not_timed_over_less():
    tracker = Tracker(0, 1_000_000, 500, 100)
    tracker.advance(20 * 3000)
    tracker.observe(1999)
    assert (tracker.lag_eighths, tracker.lead) == (0, -126)


@both_ways
@pytest.mark.parametrize("gain", [1, 1.03])
def test_the_lead_is_that_of_the_place_where_a_lagging_drive_would_rest(sign, gain):
    tracker, slew, gap = Tracker(0, 1_000_000, 600, 1000), 0.0, 0.0
    for tick in range(200):
        tracker.observe(round(slew))
        tracker.advance(sign * min(tick * 5000, 100_000))
        travel = gain * sign * min(tick * 5000, 100_000) / 20
        gap = (gap - 10 * travel) * math.exp(-0.1) + 10 * travel
        slew = gain * tracker.commanded - gap
    true = (gain - 1) * abs(tracker.commanded)
    assert true - 300 <= tracker.excess(sign, 0) <= 1.2 * true + 900
    assert tracker.excess(-sign, 0) <= 300


@pytest.mark.parametrize(
    ("ticks", "so_far", "lead", "share"),
    [
        (10, 102_400 + 33 * 1024, 5000, 50),
        (600, 102_400 + 228 * 1024, 5000, 30),
        (10, 51_200, 5000, 200),
        (10, 51_200, 7000, 256),
        (10, 51_200, -5, 0),
    ],
)
def test_a_lead_is_taken_to_grow_as_it_has_over_the_way_that_shows(ticks, so_far, lead, share):
    tracker = Tracker(300_000, 1_000_000, 500, 100)
    for _ in range(ticks - 1):
        tracker.observe(300_000)
    tracker.advance(-20 * so_far)
    tracker.observe(298_000)
    tracker.lead, tracker.speed = -lead, 20 * 1024
    unseen = 20 + min(ticks // 2, 200) + 8
    assert tracker.excess(-1, 1024 * 2000) == max(lead, 0) + (2000 + unseen) * share


def test_the_gate_uses_the_lag_setting():
    for lag, cause in ((0, p.FOLLOWING_ERROR), (2000, p.NONE)):
        bench = moving(drive_lag_ms=lag, table={})
        for command in ramp(1) + [100_000] * 10:
            bench.read(position=0).play(command)
        assert bench.gate.fault == cause


def test_tracking_carries_its_rounding():
    tracker = Tracker(5, 500_000, 0, 1000)
    for _ in range(100):
        tracker.advance(14)
        assert tracker.commanded <= 40
    assert (tracker.commanded, tracker.lagging) == (40, 40)
    tracker.advance(38)
    assert tracker.commanded == 40
    whole = Tracker(0, 1_000_000, 0, 1000)
    whole.advance(20_000_019)
    assert (whole.commanded, whole.error) == (1_000_000, 0)
    assert Limits(SimpleNamespace(**SETTINGS), None).gain_ppm == 1_000_000
    whole.advance(1)
    assert whole.commanded == 1_000_001


@both_ways
def test_a_curve_is_undone_behind_the_limits_until_the_command_is_zero(sign):
    curve = (1 << 20, 0, 0, 0, 14, *[500] * 66)
    bench = moving(table={"curve": curve})
    assert bench.play(sign * 4000, sign * 8000) == p.NONE
    assert (bench.gate.command, bench.axis.sent) == (sign * 8000, sign * 8500)
    bench.axis.output(sign * 18_000, bench.readings)
    bench.gate.trip(p.SWAY)
    for _ in range(3):
        bench.axis.output(0, bench.readings)
    assert [sent for sent, _ in bench.sent[-3:]] == [sign * 8500, 0, 0]


def test_a_curve_stays_within_the_boards_speed_and_sends_nothing_once_shut():
    curve = (1 << 20, -700, 0, 0, 14, *[500] * 66)
    bench = moving(table={"curve": curve}, speed=5000)
    bench.play(0)
    bench.axis.output(5000, bench.readings)
    bench.gate.shut()
    for _ in range(2):
        bench.axis.output(0, bench.readings)
    assert [sent for sent, _ in bench.sent] == [1200, 5000, 0, 0]


@both_ways
def test_a_fault_ramps_down_at_the_boards_rate_and_latches_its_first_cause(sign):
    bench = moving(
        *[sign * c for c in range(4000, 24_001, 4000)], table={"acceleration_urad_s2": 80_000}
    )
    bench.read(enabled=False).play(sign * 24_000)
    bench.read(enabled=True).gate.trip(p.SWAY)
    assert bench.play(sign * 24_000, sign * 24_000, sign * 1000) == p.NOT_ENABLED
    assert bench.sent[-4:] == [(sign * 14_000, True), (sign * 4000, True), (0, False), (0, False)]
    assert bench.open() == p.NOT_ENABLED


def test_the_emergency_input_latches_even_at_rest():
    assert Bench().read(enabled=False).play(0) == p.NONE
    assert Bench().read(emergency=True).play(0) == p.EMERGENCY_INPUT


@pytest.mark.parametrize("earlier", [p.NONE, p.SWAY])
def test_the_emergency_input_zeroes_and_disarms_at_once_and_until_a_reset(earlier):
    bench = moving(*ramp(1))
    if earlier:
        bench.gate.trip(earlier)
    assert bench.read(emergency=True).play(100_000) == (earlier or p.EMERGENCY_INPUT)
    bench.read(emergency=False).play(100_000)
    assert bench.sent[-2:] == [(0, False)] * 2
    assert not bench.gate.armed


def test_a_drive_that_is_not_enabled_is_disarmed_even_after_a_reset():
    bench = Bench().read(enabled=False)
    bench.gate.trip(p.SWAY)
    assert bench.reset() == p.NONE
    bench.play(0)
    bench.read(enabled=True).play(0)
    assert bench.sent == [(0, False), (0, True)]


def test_a_reset_needs_rest_and_a_released_emergency_and_starts_nothing():
    bench = moving(10_000, 20_000)
    bench.gate.trip(p.SWAY)
    assert bench.reset() == p.SPEED
    bench.play(0, 0)
    assert bench.read(emergency=True).reset() == p.EMERGENCY_INPUT
    assert bench.gate.fault == p.SWAY
    assert bench.read(emergency=False).reset() == p.NONE
    assert bench.play(5000) == p.NONE
    assert bench.sent[-1] == (0, True)


def test_it_does_not_open_on_a_ramp():
    bench = moving(10_000, 20_000)
    bench.gate.shut()
    assert bench.open() == p.SPEED


def test_a_move_that_follows_the_hoist_minds_only_a_far_larger_sway_and_no_rope():
    bench = moving(10_000).read(rope_mm=2000)
    assert (bench.play(10_000), bench.gate.halting) == (p.NONE, p.HOISTED)
    bench.gate.expect_hoisting()
    assert (bench.read(tangential=22_500).play(10_000), bench.gate.halting) == (p.NONE, p.NONE)
    assert bench.read(tangential=22_510).play(10_000) == p.SWAY


def test_in_a_landing_the_hoist_hides_no_other_cause():
    bench = moving(10_000, follow_hoist=True)
    bench.gate.expect_landing()
    assert (bench.read(rope_mm=2000).play(0), bench.gate.hindered) == (p.NONE, p.HOISTED)
    assert (bench.read(rope_mm=1000).play(0), bench.gate.hindered) == (p.NONE, p.HOISTED)
    assert (bench.read(enabled=False).play(0), bench.gate.hindered) == (p.NONE, p.NOT_ENABLED)
    assert (bench.read(enabled=True, rope_mm=2000).play(0), bench.gate.hindered) == (
        0,
        p.NOT_ENABLED,
    )


def test_old_data_from_a_plc_are_named_in_the_place_of_the_enable():
    assert Bench().read(enabled=False, stale=True).open() == p.PLC_DATA


def test_a_failed_brake_bars_all_but_the_stick():
    bench = Bench().read(brake_cause=p.BRAKE_NOT_CLOSED)
    assert [bench.open(minds) for minds in (LOAD, POSITION)] == [p.BRAKE_NOT_CLOSED] * 2
    assert bench.open(DRIVE) == p.NONE


@both_ways
def test_a_boom_that_is_renumbered_in_a_motion_is_still_watched(sign):
    Bench().gate.shift(sign * 500_000)
    bench = moving(*ramp(sign), minds=POSITION)
    bench.feedback.position += sign * 500_000
    bench.gate.shift(sign * 500_000)
    assert bench.play(*[sign * 100_000] * 5) == p.NONE
    bench.feedback.position -= sign * 200_000
    assert bench.play(*[sign * 100_000] * 5) == p.FOLLOWING_ERROR


@pytest.mark.parametrize(("endless", "ends"), [(False, (-5, 7)), (True, (-2_000_000, 1_000_000))])
def test_a_table_narrows_the_travel_unless_the_crane_is_endless(endless, ends):
    bench = Bench(table={"travel_min_urad": -5, "travel_max_urad": 7}, endless=endless)
    limits = Limits(bench.settings, bench.table)
    assert (limits.low, limits.high) == ends


@pytest.mark.parametrize(("gusts", "swing"), [(0, 9000), (1000, 11_000), (5000, 12_000)])
def test_gusts_let_a_corrected_move_start_with_up_to_a_third_more_swing(gusts, swing):
    bench = Bench(table={"sway_urad": 6000}, correct_sway=True)
    assert Limits(bench.settings, bench.table, None, CORRECTED, 0, gusts).swing == swing


def test_the_error_heads_for_the_distance_from_where_a_healthy_drive_would_be():
    for lagging, position, error in product(range(-9, 10), range(-12, 13), range(-4, 5)):
        tracker = Tracker(0, 1_000_000, 0, 1000)
        tracker.lagging, tracker.error = lagging, error
        tracker.observe(position)
        distance = position - sorted((0, lagging, position))[1]
        assert tracker.error == error + (distance - error) // 8


@pytest.mark.parametrize(
    ("way", "position", "followed"),
    [(90, -5, 0), (90, 99, 90), (-90, 5, 0), (-90, -9, -9), (0, 5, 0)],
)
def test_only_what_goes_along_with_the_commands_counts_as_followed(way, position, followed):
    tracker = Tracker(0, 1_000_000, 0, 1000)
    tracker.commanded = way
    assert tracker.followed(position) == followed


@pytest.mark.parametrize(("margin", "followed"), [(100, 500), (100_000, 2000)])
def test_renumbering_moves_no_boom_and_keeps_the_start_only_while_the_lag_is_timed(
    margin, followed
):
    tracker, by = Tracker(0, 1_000_000, 0, margin), -6_283_185
    for tick in range(1, 21):
        tracker.advance(40_000)
        tracker.observe(2000 * tick)
    for _ in range(41):
        tracker.excuse(40_000, 1000, False)
    tracker.renumber(by)
    tracker.error, tracker.speed = 500, 0
    tracker.excuse(40_000 + by, 1000, False)
    assert tracker.excused == 0
    tracker.advance(40_000)
    assert tracker.followed(40_500 + by) == followed


def test_unwinding_uses_up_the_slack_of_the_way_so_far():
    bench = moving(*ramp(1), *[100_000] * 100, minds=POSITION, start=-1_000_000)
    bench.gate._tracker.error = 3000
    bench.gate.shift(0)
    assert bench.gate._tracker.error == 0
