"""A steer as the angle of the road wheels. A game's steer is a share of a full lock that no log shows."""

from collections.abc import Mapping

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs.reading.evidence import Evidence, peak, wheelbase
from ltcar_env.logs.reading.laws import MODEL_SPEED, USUAL_RATIO, WHEELBASE
from ltcar_env.logs.reading.series import Channels, Series
from ltcar_env.tables import scales, units

_LARGEST_STEER = 1.2  # rad
# The wheelbases, in m, of a kart, of the shortest car with an ordinary steering ratio, of a racing car and of a truck.
_KART, _SMALL_CAR, _LONG_CAR, _TRUCK = 0.9, 1.6, 4.2, 6.0
_UNDERSTEER = 0.004  # rad for each m/s^2: more than a racing car has, and about what a soft road car has.
_LEAST_SECONDS = 10.0  # Of driving, to show a wheelbase.


def to_road_wheels(
    seen: Evidence,
    channels: Channels,
    turn: Array,
    mix: Mapping[str, str],
    ratio: float | None,
    is_given: bool,
    is_game: bool,
    notes: list[str],
) -> str:
    """Converts the steer, which was taken to radians by the units in `mix`. Returns the words for where it was."""
    steer, speed, at_hand_wheel = channels["steer"], seen.of(channels["speed"]), mix["wheel"] == "hand"
    logged = steer.times(1.0 / scales.factor("steer", mix["steer"]))
    relation = wheelbase(seen, seen.of(steer), speed, turn)
    lengths = None
    if relation.holds and seen.seconds(speed * turn) > _LEAST_SECONDS:
        length = abs(relation.slope) / ((ratio or USUAL_RATIO) if at_hand_wheel else 1.0)
        slow, fast = np.nanquantile(speed, [0.1, 0.9])
        # At about one speed, understeer passes for a longer wheelbase and oversteer for a shorter one.
        # A game's steer is seldom an angle, so it does not get the benefit of that doubt.
        doubt = 0.0 if is_game else _UNDERSTEER * slow**2
        lengths = length - doubt, length + (doubt if fast < 1.4 * slow else 0.0)
    if not (is_given or steer.unit) and _is_no_angle(logged, lengths, mix, ratio, is_game, peak(speed)):
        count = (
            WHEELBASE / abs(relation.slope) * scales.factor("steer", mix["steer"])
            if relation.holds
            else 0.004
        )
        notes.append(
            f"Left out {channels.pop('steer')}, which is in no unit of angle, like a game's share of full lock. "
            f"Give the road wheels' radians for one of it with units, as in steer={count:.2g}"
            + (f", which suits a wheelbase of {WHEELBASE:g} m." if relation.holds else ".")
        )
        return ""
    if at_hand_wheel and ratio is None:
        raise InputError(f"{steer} is the hand wheel's angle; give the car's steering ratio, such as 14")
    if at_hand_wheel and ratio:
        channels["steer"] = steer.times(1.0 / ratio)
    if (largest := peak(channels["steer"].values)) > _LARGEST_STEER:
        raise InputError(
            f"{steer} turns the road wheels by {largest:.3g} rad; check its unit and the steering ratio"
        )
    if not (is_given or steer.unit or at_hand_wheel) and lengths and length > _LONG_CAR:
        notes.append(
            f"{steer} suits a wheelbase of {length:.2g} m; if it is a share of full lock, set units."
        )
    if steer.meaning.is_command:
        notes.append(f"{steer} is a command, which the wheels follow with a lag.")
    if at_hand_wheel:
        return f" at the hand wheel, over {ratio:g}"
    return " at the road wheels" + (", so the steering ratio is not used" if ratio else "")


def _is_no_angle(
    logged: Series,
    lengths: tuple[float, float] | None,
    mix: Mapping[str, str],
    ratio: float | None,
    is_game: bool,
    top_speed: float,
) -> bool:
    """Whether even in the best unit the wheelbase, which lies between the two `lengths`, is one that no car has."""
    largest = round(float(np.abs(logged.values).max()), 9)
    is_byte = 1.0 < largest < 128.5 and np.allclose(logged.values, np.round(logged.values))
    if logged.meaning.unit in units.SHARES or (is_game and is_byte and not ratio):
        return True
    if lengths is None:
        return is_game and largest <= 1.0 and not ratio
    shortest, longest = lengths
    if shortest > (_LONG_CAR if is_game else _TRUCK):
        return True
    if mix["wheel"] == "hand":
        return longest < (_KART if ratio else _SMALL_CAR)
    # A slow car may be a model, but a model's steer in degrees does not stay below 1.
    is_model = top_speed < MODEL_SPEED and largest > 1.0
    return mix["steer"] == "deg" and longest < _KART and not is_model
