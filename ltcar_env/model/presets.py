"""The built-in cars. `sports` and `adams` are the paper's; `f1` and `indy` published; the rest representative."""

from dataclasses import replace

from ltcar_env.model.parameters import Tire
from ltcar_env.model.vehicle import Vehicle

_SPORTS_REAR = Tire(d_x=1.688, c_x=1.65, b_x=8.22, e_x=-10.0, d_y=1.688, c_y=1.79, b_y=8.822, e_y=-2.02)
_SPORTS = Vehicle(
    name="sports",
    mass=1480.0,
    a=1.421,
    b=1.029,
    h=0.42,
    i_zz=1950.0,
    i_xz=-50.0,
    front_tire=replace(_SPORTS_REAR, b_y=12.848, e_y=-1.206),
    rear_tire=_SPORTS_REAR,
)

_ADAMS_TIRE = Tire(d_x=1.48, c_x=1.37, b_x=18.22, e_x=-0.46, d_y=1.22, c_y=1.25, b_y=17.8, e_y=0.02)
_ADAMS = Vehicle(
    name="adams",
    mass=1528.68,
    a=1.48,
    b=1.08,
    h=0.43,
    i_zz=6022.36,
    i_xz=-1.91,
    front_tire=_ADAMS_TIRE,
    rear_tire=_ADAMS_TIRE,
)

_GT = _SPORTS.replace(name="gt", drag=0.45, max_power=350e3, drive="everyday")

_SLICK = Tire(d_x=1.5, c_x=1.5, b_x=14.0, e_x=-0.5, d_y=1.5, c_y=1.45, b_y=12.0, e_y=-0.5)
_FORMULA_STUDENT = Vehicle(
    name="formula-student",
    mass=270.0,
    a=0.82,
    b=0.73,
    h=0.29,
    i_zz=140.0,
    front_tire=replace(_SLICK, b_y=11.0),
    rear_tire=_SLICK,
    drag=0.75,
    drive="everyday",
    low_speed=2.5,
    max_power=70e3,
    max_speed=33.0,
    max_steer=0.6,
    max_steer_rate=4.0,
    width=1.4,
    length=2.9,
)

_RUBBER = Tire(d_x=1.0, c_x=1.45, b_x=8.0, e_x=-0.5, d_y=1.0, c_y=1.4, b_y=6.0, e_y=-1.0)
_F1TENTH = Vehicle(
    name="f1tenth",
    mass=3.74,
    a=0.159,
    b=0.171,
    h=0.074,
    i_zz=0.047,
    front_tire=replace(_RUBBER, b_y=5.5),
    rear_tire=_RUBBER,
    drag=0.015,
    drive="all",
    low_speed=1.0,
    max_power=250.0,
    max_speed=15.0,
    max_steer=0.42,
    max_steer_rate=3.2,
    brake_balance=0.6,
    width=0.31,
    length=0.58,
)

# Perantoni and Limebeer (2014), with the figures of fastest-lap, whose tires peak at 0.75 of their reference slips.
_F1_TIRE = Tire(
    d_x=1.75,
    c_x=1.9,
    b_x=13.77,
    e_x=0.0,
    d_y=1.8,
    c_y=1.9,
    b_y=9.75,
    e_y=0.0,
    load_sensitivity=0.0986,
    nominal_load=2000.0,
)
_F1 = Vehicle(
    name="f1",
    model="two-track",
    tire_model="ellipse",
    mass=660.0,
    a=1.8,
    b=1.6,
    h=0.3,
    i_zz=450.0,
    front_tire=_F1_TIRE,
    rear_tire=_F1_TIRE,
    drag=0.81,
    downforce=2.7,
    aero_balance=1.5 / 3.4,
    drive="everyday",
    max_power=735.5e3,
    max_speed=110.0,
    brake_balance=0.6,
    track_width=1.46,
    differential=10.47,
    width=1.8,
    length=5.0,
)

# The Dallara AV-21 of the Indy Autonomous Challenge, with the figures that TUM publishes for it.
_INDY_TIRE = Tire(
    d_x=1.6,
    c_x=2.0,
    b_x=20.0,
    e_x=0.7,
    d_y=1.39,
    c_y=1.603,
    b_y=10.8,
    e_y=-1.409,
    load_sensitivity=0.14,
    nominal_load=3114.0,
)
_INDY = Vehicle(
    name="indy",
    model="two-track",
    tire_model="ellipse",
    mass=750.0,
    a=1.724,
    b=1.247,
    h=0.275,
    i_zz=1000.0,
    front_tire=_INDY_TIRE,
    rear_tire=_INDY_TIRE,
    drag=0.444,
    downforce=0.953,
    aero_balance=0.336,
    drive="everyday",
    max_power=357e3,
    max_steer=0.43,
    brake_balance=0.6,
    track_width=1.58,
    width=1.93,
    length=4.9,
)

PRESETS = {car.name: car for car in (_SPORTS, _ADAMS, _GT, _FORMULA_STUDENT, _F1TENTH, _F1, _INDY)}
