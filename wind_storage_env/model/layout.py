"""The names and positions of an observation's entries."""

from dataclasses import dataclass

# Compiled code cannot take a `Layout`, and finds a state's price at `len(state) - 1`.
LEVEL, WIND = 0, 1


@dataclass(frozen=True)
class Layout:
    """Where each entry of an observation lies. Get it from `env.unwrapped.layout`.

    Every observation starts with the *state*: the store's level, the latest winds and the latest
    price. A market's goes on with the hour of the day, the prices and wind forecasts ahead, and the
    forecasts that were made for the state's winds. Where the farm changes from one episode to the
    next, its numbers come last.

    Attributes:
        lags: How many past wind outputs the state holds.
        ahead: How many prices, and how many forecasts, are shown ahead. It is 0 outside a market.
        farm_names: The names of the farm's numbers, if it is one of many.
        dispatched: Whether this is a real-time market. Its state holds the wind and the price of
            the coming step. The hour is followed by `recent_error`, what lies ahead is given by
            the hour, and there are no past forecasts.
        level: The index of the store's level.
        wind: The index of the latest wind output.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("wind_storage_env:WindStorageMarket-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> len(observation[env.unwrapped.layout.prices_ahead])
        36
    """

    lags: int
    ahead: int = 0
    farm_names: tuple[str, ...] = ()
    dispatched: bool = False

    level = LEVEL
    wind = WIND

    @property
    def winds(self) -> slice:
        """The latest outputs, newest first."""
        return slice(WIND, self.price)

    @property
    def price(self) -> int:
        """The price of the step that has just ended, or in a real-time market of the coming one."""
        return WIND + self.lags

    @property
    def state_size(self) -> int:
        """The length of `[R, Y_t, …, p]`."""
        return self.price + 1

    @property
    def hour(self) -> int:
        """In a market, the local time at which the coming step starts, from 0 up to 24."""
        if not self.ahead:
            raise AttributeError("Only a market's observation holds the hour.")
        return self.state_size

    @property
    def recent_error(self) -> int:
        """In a real-time market, the recent mean of the price's error, before the coming step."""
        if not self.dispatched:
            raise AttributeError("Only a real-time market's observation holds the recent error.")
        return self.hour + 1

    @property
    def price_lead(self) -> int:
        """1 if the coming step's price is shown apart from the state, and else 0."""
        return int(self.ahead > 0 and not self.dispatched)

    @property
    def newest_price(self) -> int:
        """The price that a decision goes by: the coming step's if it is shown, or the latest."""
        return self.price + 2 * self.price_lead

    @property
    def prices_ahead(self) -> slice:
        """The prices from the coming step on. Outside a market there are none."""
        return self._after(self.state_size + bool(self.ahead) + self.dispatched, self.ahead)

    @property
    def later_prices(self) -> slice:
        """`prices_ahead` without the coming step's."""
        return slice(self.prices_ahead.start + 1, self.prices_ahead.stop)

    @property
    def relative_prices(self) -> list[int]:
        """The prices that a scaled observation measures from the first of `prices_ahead`."""
        return [*[self.price] * self.dispatched, *range(self.size)[self.later_prices]]

    @property
    def forecasts_ahead(self) -> slice:
        """The weather forecasts from the coming step on."""
        return self._after(self.prices_ahead.stop, self.ahead)

    @property
    def past_forecasts(self) -> slice:
        """What had been forecast for each of `winds`."""
        return self._after(self.forecasts_ahead.stop, self.lags * self.price_lead)

    @property
    def farm(self) -> slice:
        """The farm's own numbers, if it is one of many."""
        return self._after(self.past_forecasts.stop, len(self.farm_names))

    @property
    def size(self) -> int:
        """The length of an observation."""
        return int(self.farm.stop)

    @property
    def names(self) -> tuple[str, ...]:
        """A name for each entry, in order."""
        lags = ["", *(f"_lag_{lag}" for lag in range(1, self.lags))]
        names = ["level", *(f"wind{lag}" for lag in lags), "price"]
        if self.ahead:
            steps = range(1, self.ahead + 1)
            names += [
                "hour",
                *["recent_error"] * self.dispatched,
                *(f"{kind}_ahead_{n}" for kind in ("price", "forecast") for n in steps),
            ]
            names += [f"forecast{lag}" for lag in lags] * self.price_lead
        return (*names, *self.farm_names)

    @staticmethod
    def _after(start: int, count: int) -> slice:
        return slice(start, start + count)
