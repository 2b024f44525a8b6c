"""Models as a user might write them. Each watches one bus or the clock."""

import numpy as np
from andes.core import Algeb, ConstService, ExtAlgeb, IdxParam, LessThan, Model, ModelData, NumParam, State
from andes.core.discrete import Average, Delay
from andes.core.service import ExtendedEvent, VarService


class BusModel(ModelData, Model):
    def __init__(self, system, config):
        ModelData.__init__(self)
        self.bus = IdxParam(model="Bus", mandatory=True)
        self.level = NumParam(default=0.0)
        Model.__init__(self, system, config)
        self.flags.tds = True
        self.group = "Experimental"
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus)
        self.define()


class Decay(BusModel):
    """x' = -x² from 1, so x = 1 / (1 + t)."""

    def define(self):
        self.x = State(v_str="1", e_str="-x**2")


class NumericDecay(BusModel):
    """The same in hand-written code, which no kernel can be made of."""

    def define(self):
        self.flags.f_num = True
        self.x = State(v_str="1", e_str="0")

    def f_numeric(self, **_):
        self.x.e[:] -= self.x.v**2


class Unfinished(BusModel):
    """Its author forgot an equation, as in ANDES' WTARV1."""

    def define(self):
        self.x = State(v_str="1", e_str="-x")
        self.forgotten = Algeb(v_str="0")


class Clock(BusModel):
    """A pulse from 30 s to 30.1 s, written with the time itself, and its integral."""

    def define(self):
        self.x = State(v_str="0", e_str="Indicator(dae_t > 30) * Indicator(dae_t < 30.1)")


class Delayed(BusModel):
    """A ramp through a delay line and a moving average of 0.2 s each."""

    def define(self):
        self.ramp = State(v_str="0", e_str="1")
        self.line = Delay(self.ramp, mode="time", delay=0.2)
        self.window = Average(self.ramp, mode="time", delay=0.2)
        self.late = Algeb(v_str="0", e_str="line_v - late")
        self.mean = Algeb(v_str="0", e_str="window_v - mean")


class Relay(BusModel):
    """On until a ramp reaches `level`, held for 0.7 s more; `on_time` adds that up."""

    def define(self):
        self.ramp = State(v_str="0", e_str="0.01")
        self.below = LessThan(self.ramp, self.level)
        self.armed = ConstService("0.001")
        self.early = LessThan(self.ramp, self.armed)
        self.signal = VarService("below_z1 * early_z0")
        self.held = ExtendedEvent(self.signal, t_ext=0.7)
        self.on_time = State(v_str="0", e_str="held")


class Chatter(BusModel):
    """x' = -sign(x) from 0.5: once at 0, the rate flips for ever."""

    def define(self):
        self.x = State(v_str="0.5", e_str="negative_z1 - negative_z0")
        self.negative = LessThan(self.x, self.level)


class Gate(BusModel):
    """`passed` is the time since a clock went past `level`."""

    def define(self):
        self.clock = State(v_str="0", e_str="1")
        self.early = LessThan(self.clock, self.level)
        self.passed = State(v_str="0", e_str="early_z0")


class Root(BusModel):
    """y = sqrt(1 - t) has no value after 1 s."""

    def define(self):
        self.x = State(v_str="1", e_str="-1")
        self.y = Algeb(v_str="1", e_str="sqrt(x) - y")


class Raising(NumericDecay):
    def f_numeric(self, **_):
        if self.system.dae.t > 0.5:
            raise ZeroDivisionError("from the user's model")
        self.x.e[:] -= np.square(self.x.v)


class Inverse(BusModel):
    """y = 1 / (1 + level), by way of a second variable that has level for its coefficient."""

    def define(self):
        self.y = Algeb(v_str="1 / (1 + level)", e_str="1 - rest - level * y")
        self.rest = Algeb(v_str="y", e_str="y**3 - rest**3")


class Ringing(BusModel):
    """x'' = -level² x from 1: a mode that is neither a rotor's nor damped."""

    def define(self):
        self.x = State(v_str="1", e_str="level * y")
        self.y = State(v_str="0", e_str="-level * x")
