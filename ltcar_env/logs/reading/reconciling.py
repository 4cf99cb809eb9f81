"""The check of a log's channels against each other, in SI units.

A channel that the others contradict is left out with a note. Where that is the speed or the clock, the log is refused.
"""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.reading import speeds
from ltcar_env.logs.reading.evidence import AGREEING, Evidence, Relation, peak, variation, wheelbase
from ltcar_env.logs.reading.laws import geometric_turn
from ltcar_env.logs.reading.series import FORWARD, LATERAL, Channels
from ltcar_env.logs.reading.turning import Witness, consensus, witness
from ltcar_env.tables import scales

_TURNING = ("yaw_rate", "yaw", LATERAL, "steer")
_TELLING = 0.5  # m/s^2. Where an acceleration varies by less, noise and the road's slope may hide a relation.
_MISMATCH = 1.35  # The factor by which a sensor may differ from the motion.
_WRONG_CLOCK = 1.8  # The factor by which a rate differs from its sensor, from which the clock is in doubt.
# The least correlation of a steer with the turning. A driver who catches slides gets no more.
_DRIFTING = 0.4
# The correlation from which a constant is believed, as a steer that is held while the car speeds up.
_HELD = 0.9
# The yaw rate over a heading's, where that is in degrees and was taken for radians.
_DEGREES_FOR_RADIANS = 0.03
# What no car does: m/s, m/s^2 and rad/s.
_MOST_SPEED, _MOST_ACCELERATION, _MOST_YAW_RATE = 180.0, 80.0, 15.0
_CHECK_THE_CLOCK = "check the units of the time and the speed, or give sample_rate"


def check_travel(seen: Evidence, channels: Channels, is_given: bool, notes: list[str]) -> None:
    """The speed against what a car can do, the path and the distance. `is_given` says that the caller gave its unit."""
    series, speed = channels["speed"], seen.of(channels["speed"])
    if peak(speed) > _MOST_SPEED:
        raise InputError(
            f"{series} reaches {peak(speed):.4g} m/s; give its unit with units, or name another column"
        )
    if (change := peak(seen.rate(speed))) > _MOST_ACCELERATION and variation(speed):
        raise InputError(
            f"{series} changes by {change:.3g} m/s in a second, which no car does; {_CHECK_THE_CLOCK}"
        )
    if _is_stuck(seen, channels):
        raise InputError(f"{series} never changes while the car moves; name the speed's column with columns")
    counted = seen.rate(seen.of(channels.get("distance")))
    by_distance = scales.steady_ratio(speed, counted, 20)
    if "distance" in channels and variation(speed) and (not by_distance or scales.conflicts(by_distance)):
        notes.append(f"Left out {channels.pop('distance')}, which does not grow with the speed.")
    if "x" not in channels or series.is_derived:
        return
    path, place = seen.path(channels["x"], channels["y"])[0], f"{channels['x']} and {channels['y']}"
    ratio, agrees = scales.steady_ratio(speed, path, 20), speeds.agree(seen, speed, path)
    if agrees is None or (ratio and not scales.conflicts(ratio) and (agrees or _is_blurred(seen, path))):
        return
    if agrees and ratio:
        problem = f"{series} is {ratio:.3g} times the speed that {place} show"
        is_borne_out = is_given or not (channels["x"].unit or channels["x"].is_chosen)
        is_borne_out &= is_given or _is_sound(seen.related(seen.of(channels.get(FORWARD)), seen.rate(speed)))
        remedy = _CHECK_THE_CLOCK
    else:
        problem = f"{series} does not move with {place}"
        is_borne_out = series.is_chosen or "distance" in channels or _is_blurred(seen, path)
        is_borne_out |= seen.related(seen.of(channels.get(FORWARD)), seen.rate(speed)).holds
        remedy = "name the right columns with columns, or leave one out, as in speed= or x="
    if series.is_chosen and channels["x"].is_chosen:
        notes.append(f"{problem}.")
    elif is_borne_out:
        del channels["x"], channels["y"]
        notes.append(f"Left out the positions, as {problem}.")
    else:
        raise InputError(f"{problem}; {remedy}")


def _is_stuck(seen: Evidence, channels: Channels) -> bool:
    """Whether the speed holds one value that the gyro and the accelerometer contradict."""
    series = channels["speed"]
    if series.is_chosen or not seen.is_idle(series):
        return False
    if abs(np.mean(series.values)) <= 3.0 * np.std(series.values):
        sensed = [channels[kind] for kind in (LATERAL, FORWARD) if kind in channels]
        return any(
            variation(each.values) > max(_TELLING, 3.0 * signals.noise(each.values)) for each in sensed
        )
    turning = seen.related(
        seen.of(channels.get(LATERAL)), seen.of(series) * seen.of(channels.get("yaw_rate"))
    )
    return turning.holds and not turning.by_level and not _is_sound(turning)


def checked_turning(
    seen: Evidence, channels: Channels, course: Array, counts_rows: bool, notes: list[str]
) -> Array:
    """Check the gyro, the heading, the accelerations and the steer. Returns the best measure of the rate of turn."""
    speed = seen.of(channels["speed"])

    def leave_out(reasons: dict[str, str]) -> None:
        notes.extend(f"Left out {channels.pop(kind)}, which {why}." for kind, why in reasons.items())

    if not channels["speed"].is_derived:
        _check_clock(seen, channels, speed, course, counts_rows)
    leave_out(_impossible(seen, channels, speed))
    leave_out(_contradicted(seen, channels, speed, course))
    leave_out(_missized_rates(seen, channels, speed, course))
    lateral = seen.of(channels.get(LATERAL))
    if "yaw_rate" in channels or "yaw" in channels:
        turn = seen.of(channels.get("yaw_rate") or channels["yaw"])
    else:
        turn = (
            course
            if LATERAL not in channels or seen.related(lateral, speed * course).holds
            else lateral / speed
        )
    leave_out(_unsound_accelerations(seen, channels, speed, turn))
    if "steer" in channels and variation(speed * turn) > _TELLING:
        steer = witness(seen, "steer", channels["steer"], speed)
        follows = steer.agreement(seen, Witness("", None, (speed * turn,))) >= AGREEING
        if not follows and not wheelbase(seen, seen.of(channels["steer"]), speed, turn).holds:
            notes.append(
                f"The car's turning hardly follows {channels['steer']}, so its unit and sign are not checked."
            )
    return turn


def _gyro_laws(seen: Evidence, channels: Channels, speed: Array, course: Array) -> tuple[Relation, Relation]:
    """The lateral acceleration over speed times yaw rate, and the yaw rate over that of the path or the heading."""
    yaw_rate = seen.of(channels.get("yaw_rate"))
    turn = geometric_turn(seen, channels, course, yaw_rate)
    return seen.related(seen.of(channels.get(LATERAL)), speed * yaw_rate), seen.related(
        speed * yaw_rate, speed * turn
    )


def _check_clock(seen: Evidence, channels: Channels, speed: Array, course: Array, counts_rows: bool) -> None:
    """The lateral acceleration is speed times yaw rate on any clock, but two other laws hold only on the right one."""
    turning, following = _gyro_laws(seen, channels, speed, course)
    timed = [following, seen.related(seen.of(channels.get(FORWARD)), seen.rate(speed))]
    off = [
        each
        for each in timed
        if abs(each.correlation) > 0.85 and scales.conflicts(abs(each.slope), _WRONG_CLOCK)
    ]
    if len(off) == len(timed) or (off and counts_rows):
        raise InputError(
            f"the sensors show {abs(off[0].slope):.3g} times the motion that the time does; {_CHECK_THE_CLOCK}"
        )
    # A log with a steer or a gyro seldom has a row in each second or millisecond.
    is_borne_out = any(map(_is_sound, timed)) and (_is_sound(turning) or not turning.holds)
    if counts_rows and channels.keys() & {"steer", "yaw_rate"} and not is_borne_out:
        raise InputError("the time only counts the rows; give its unit with units, or give sample_rate")


def _impossible(seen: Evidence, channels: Channels, speed: Array) -> dict[str, str]:
    found: dict[str, str] = {}
    for kind in ("yaw_rate", "yaw"):
        rate = seen.of(channels.get(kind))
        if peak(rate) > _MOST_YAW_RATE or peak(speed * rate) > _MOST_ACCELERATION:
            found[kind] = f"turns at {peak(rate):.3g} rad/s, as no car does at that speed; check its unit"
    for kind in (LATERAL, FORWARD):
        if (largest := peak(seen.of(channels.get(kind)))) > _MOST_ACCELERATION:
            found[kind] = f"reaches {largest:.3g} m/s^2; check its unit"
    return found


def _missized_rates(seen: Evidence, channels: Channels, speed: Array, course: Array) -> dict[str, str]:
    """A gyro or a heading that has the shape of the turning, but another size."""
    found, (turning, following) = {}, _gyro_laws(seen, channels, speed, course)
    heading = seen.related(speed * seen.of(channels.get("yaw")), speed * course)
    if heading.holds and not _is_sound(heading):
        found["yaw"] = f"is {abs(heading.slope):.3g} times the rate at which the path turns"
    if following.holds and not (_is_sound(following) or _is_sound(turning) or channels["yaw_rate"].is_chosen):
        if "yaw" in channels and not heading.holds and abs(following.slope) < _DEGREES_FOR_RADIANS:
            found["yaw"] = "turns far faster than the yaw rate; give its unit"
        else:
            found["yaw_rate"] = f"is {abs(following.slope):.3g} times the rate at which the car turns"
    return found


def _unsound_accelerations(seen: Evidence, channels: Channels, speed: Array, turn: Array) -> dict[str, str]:
    found = {}
    for kind, motion, words in (
        (LATERAL, speed * turn, "speed times the rate of turn"),
        (FORWARD, seen.rate(speed), "the speed's rate"),
    ):
        relation = seen.related(values := seen.of(channels.get(kind)), motion)
        if relation.holds and not _is_sound(relation) and peak(motion) > 2.0 * _TELLING:
            found[kind] = f"is {abs(relation.slope):.3g} times {words}; check the units of both"
        # The lateral one's shape has been checked with the rest of the turning.
        elif kind == FORWARD and kind in channels and not relation.holds:
            is_telling = max(variation(seen.slow(each)) for each in (motion, values)) > _TELLING
            is_dead = channels[kind].is_constant and peak(motion) > _TELLING
            found |= {kind: f"does not follow {words}"} if is_telling or is_dead else {}
    return found


def _contradicted(seen: Evidence, channels: Channels, speed: Array, course: Array) -> dict[str, str]:
    """The channels that do not have the shape of the car's turning, each with the reason."""
    heard = [witness(seen, kind, channels[kind], speed) for kind in _TURNING if kind in channels]
    live = [each for each in heard if not seen.is_idle(channels[each.kind])]
    telling = [each for each in live if each.kind != "steer" and _is_telling(seen, each)]
    path, found = Witness("path", None, (speed * course,)), {}
    measure = consensus(seen, [*live[:2], path, *live[2:]])
    if measure is None and variation(seen.slow(path.shapes[0])) > max(
        _TELLING, 0.7 * variation(path.shapes[0])
    ):
        measure = path
    if measure is None and not live and "steer" in channels and len(heard) > 1:
        return {}  # The car is held on a straight or a circle.
    is_disputed = measure is None and bool(telling)
    measure = telling[0] if is_disputed else measure
    for each in [each for each in heard if each is not measure]:
        agreement = each.agreement(seen, measure) if measure else 0.0
        if not any(each is other for other in live):
            if agreement < _HELD:
                found[each.kind] = "never changes" if channels[each.kind].is_constant else "holds only noise"
        elif measure and (_is_telling(seen, measure) or any(each is other for other in telling)):
            if agreement >= (_DRIFTING if each.kind == "steer" else AGREEING):
                continue
            found[each.kind] = f"does not follow {measure.series or 'the path'}"
            if is_disputed:
                # No third channel says which of the two is right.
                found[measure.kind] = (
                    f"does not follow {each.series}; name the right one with columns to keep it"
                )
    return {kind: why for kind, why in found.items() if kind == LATERAL or not channels[kind].is_chosen}


def _is_telling(seen: Evidence, heard: Witness) -> bool:
    return variation(seen.slow(heard.shapes[0])) > _TELLING


def _is_sound(relation: Relation) -> bool:
    return relation.holds and not scales.conflicts(abs(relation.slope), _MISMATCH)


def _is_blurred(seen: Evidence, path_speed: Array) -> bool:
    """Whether the positions are too noisy to show a speed."""
    jitter = np.abs(path_speed - seen.slow(path_speed))
    return bool(np.nanquantile(jitter, 0.8) > 0.12 * np.nanquantile(path_speed, 0.5))
