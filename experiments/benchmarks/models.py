"""Eight nonlinear models with continuous noise, as a user would state them, on made-up data."""

import numpy as np
from scipy import stats

import zsolbench as zb

from .by_hand import Array, ByHand


def _orthant(size: int) -> zb.Box:
    return zb.Box(np.zeros(size), np.inf)


def _diagonal(rows: Array) -> Array:
    return rows[:, :, None] * np.eye(rows.shape[1])


def _chain(size: int) -> Array:
    """The Laplacian of a path whose ends are held at zero."""
    return 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)


def fuel_taxes() -> ByHand:
    """A regulator taxes three fuels, which nine Cournot firms burn under exponential demand."""
    rng, fuel = np.random.default_rng(0), np.tile(np.eye(3), (3, 1))
    base, harm = rng.uniform(4, 8, 9), fuel @ np.array([9.0, 6, 3])

    def marginal_loss(x: Array, y: Array, w: Array) -> Array:
        price = 40 * w[0] * np.exp(-y.sum() / 60)
        return base * w[1] + fuel @ x + 0.2 * y**2 - price * (1 - y / 60)

    def net_cost(x: Array, y: Array, w: Array) -> float:
        value = 2400 * w[0] * (1 - np.exp(-y.sum() / 60))
        return (base * w[1] + harm) @ y + (y**3).sum() / 15 - value

    def mapping(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        price = 40 * w[:, :1] * np.exp(-y.sum(axis=1, keepdims=True) / 60)
        revenue = price * (1 - y / 60)
        G = base * w[:, 1:] + fuel @ x + 0.2 * y * y - revenue
        return G, _diagonal(0.4 * y + price / 60) + revenue[:, :, None] / 60

    def cost(x: Array, y: Array, w: Array) -> tuple[Array, float, Array]:
        price, unit = 40 * w[:, 0] * np.exp(-y.sum(axis=1) / 60), base * w[:, 1:] + harm
        f = ((unit + y * y / 15) * y).sum(axis=1) - 2400 * w[:, 0] + 60 * price
        return f, 0.0, unit + 0.2 * y * y - price[:, None]

    noise = [stats.lognorm(0.3), stats.gamma(10, scale=0.1)]
    problem = zb.Problem(net_cost, marginal_loss, zb.Box(np.zeros(3), 25), _orthant(9), noise)
    return ByHand(problem, mapping, cost, lambda x, y, w, p: p @ fuel)


def logit_prices() -> ByHand:
    """A firm prices six products, and four rivals answer with their markups under logit demand."""
    rng = np.random.default_rng(1)
    own, rival, unit = rng.uniform(2, 4, 6), rng.uniform(0, 1, 4), rng.uniform(1, 2, 6)

    def shares(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        ours, theirs = np.exp(own + w[1] - w[0] * x), np.exp(rival + w[2] - w[0] * y)
        total = 1 + ours.sum() + theirs.sum()
        return ours / total, theirs / total

    def all_shares(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        ours = np.exp(own + w[:, 1:2] - w[:, :1] * x)
        theirs = np.exp(rival + w[:, 2:] - w[:, :1] * y)
        total = 1 + ours.sum(axis=1, keepdims=True) + theirs.sum(axis=1, keepdims=True)
        return ours / total, theirs / total

    def mapping(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        s, a = all_shares(x, y, w)[1], w[:, :1]
        bend = a * s / (1 - s) ** 2
        return a * y - 1 / (1 - s), _diagonal(a + bend) - bend[:, :, None] * s[:, None]

    def cost(x: Array, y: Array, w: Array) -> tuple[Array, Array, Array]:
        (ours, theirs), a = all_shares(x, y, w), w[:, :1]
        profit = (ours @ (x - unit))[:, None]
        return -profit, ours * (a * (x - unit - profit) - 1), -a * profit * theirs

    def through(x: Array, y: Array, w: Array, p: Array) -> Array:
        ours, s = all_shares(x, y, w)
        return -w[:, :1] * ours * (p * s / (1 - s) ** 2).sum(axis=1, keepdims=True)

    problem = zb.Problem(
        lambda x, y, w: -(x - unit) @ shares(x, y, w)[0],
        lambda x, y, w: w[0] * y - 1 / (1 - shares(x, y, w)[1]),
        zb.Box(unit, 10),
        _orthant(4),
        [stats.lognorm(0.25), stats.norm(0, 0.5), stats.norm(0, 0.5)],
    )
    return ByHand(problem, mapping, cost, through)


def parallel_roads() -> ByHand:
    """An operator tolls twelve parallel roads with quartic delays and elastic demand."""
    rng = np.random.default_rng(2)
    free, capacity = rng.uniform(10, 20, 12), rng.uniform(4, 10, 12)

    def excess_cost(x: Array, y: Array, w: Array) -> Array:
        delay = free * (1 + 0.1 * y / capacity + 0.15 * (y / (w[1] * capacity)) ** 4)
        return delay + x - (70 * w[0] - 0.3 * y.sum())

    def mapping(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        limit = w[:, 1:] * capacity
        load = y / limit
        bend = 0.15 * load * load * load
        delay = free * (1 + 0.1 * y / capacity + bend * load)
        G = delay + x - 70 * w[:, :1] + 0.3 * y.sum(axis=1, keepdims=True)
        return G, _diagonal(free * (0.1 / capacity + 4 * bend / limit)) + 0.3

    problem = zb.Problem(
        lambda x, y, w: -x @ y,
        excess_cost,
        zb.Box(np.zeros(12), 40),
        _orthant(12),
        [stats.lognorm(0.15), stats.beta(8, 2, 0.5, 0.6)],
    )
    return ByHand(problem, mapping, lambda x, y, w: (-y @ x, -y, -x), lambda x, y, w, p: p)


def groundwater() -> ByHand:
    """An agency charges twenty farms along an aquifer, whose drawdown does exponential harm."""
    rng, places = np.random.default_rng(3), np.arange(20)
    worth, drawdown = rng.uniform(15, 30, 20), 0.3 * 0.6 ** abs(places[:, None] - places)
    region = np.kron(np.eye(4), np.ones((5, 1)))

    def net_cost(x: Array, y: Array, w: Array) -> float:
        lift = drawdown @ y
        return y @ lift / 2 + np.exp(0.5 * lift).sum() - (worth * (region @ w)) @ np.log1p(y)

    def mapping(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        gain = worth * (w @ region.T) / (1 + y)
        return x + y @ drawdown - gain, drawdown + _diagonal(gain / (1 + y))

    def cost(x: Array, y: Array, w: Array) -> tuple[Array, float, Array]:
        lift, value = y @ drawdown, worth * (w @ region.T)
        harm = np.exp(0.5 * lift)
        f = (y * lift / 2 + harm - value * np.log1p(y)).sum(axis=1)
        return f, 0.0, lift + 0.5 * harm @ drawdown - value / (1 + y)

    problem = zb.Problem(
        net_cost,
        lambda x, y, w: x + drawdown @ y - worth * (region @ w) / (1 + y),
        zb.Box(np.zeros(20), 8),
        _orthant(20),
        stats.weibull_min(np.full(4, 4.0)),
    )
    return ByHand(problem, mapping, cost, lambda x, y, w, p: p)


def furnace() -> ByHand:
    """Fifty heaters hold a radiating strip near a profile, while its losses vary."""
    places = np.linspace(0, 1, 50)
    wanted, conduction = 1 + 0.5 * np.sin(3 * places), 3 * _chain(50)
    modes = 0.2 * np.cos(np.pi * places[:, None] * np.arange(5))

    def mapping(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        loss = np.exp(w @ modes.T) * y * y * y
        return y @ conduction + y + loss * y - x, conduction + _diagonal(1 + 4 * loss)

    def cost(x: Array, y: Array, w: Array) -> tuple[Array, Array, Array]:
        return ((y - wanted) ** 2).sum(axis=1) + 0.002 * x @ x, 0.004 * x, 2 * (y - wanted)

    problem = zb.Problem(
        lambda x, y, w: ((y - wanted) ** 2).sum() + 0.002 * x @ x,
        lambda x, y, w: conduction @ y + y + np.exp(modes @ w) * y**4 - x,
        zb.Box(np.zeros(50), 12),
        _orthant(50),
        stats.norm(np.zeros(5)),
    )
    return ByHand(problem, mapping, cost, lambda x, y, w, p: -p)


def crop_subsidies() -> ByHand:
    """Single-stage: three crops are sown before the yields are known, and a shortage is costly."""
    sowing, calories = np.array([5.0, 7, 4]), np.array([1.0, 1.5, 0.7])

    def mapping(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        revenue = 20 * w * np.exp(-w * y / 8)
        return sowing + 0.3 * y - x - revenue, _diagonal(0.3 + revenue * w / 8)

    def cost(x: Array, y: Array, w: Array) -> tuple[Array, Array, Array]:
        shortage = 2000 * np.exp(-(w * y) @ calories / 12)
        return y @ x + shortage, y, x - shortage[:, None] * w * calories / 12

    problem = zb.Problem(
        lambda x, y, w: x @ y + 2000 * np.exp(-calories @ (w * y) / 12),
        lambda x, y, w: sowing + 0.3 * y - x - 20 * w * np.exp(-w * y / 8),
        zb.Box(np.zeros(3), 10),
        _orthant(3),
        stats.lognorm([0.2, 0.4, 0.3]),
        stages=1,
    )
    return ByHand(problem, mapping, cost, lambda x, y, w, p: -p)


def franchises() -> ByHand:
    """Single-stage: a maker sets wholesale prices for ten dealers, who stock before demand."""
    rng = np.random.default_rng(6)
    size, unit, loading = rng.uniform(8, 16, 10), rng.uniform(1, 3, 10), rng.normal(0, 0.2, (10, 3))

    def mapping(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        mean = size * np.exp(w @ loading.T)
        sale = 12 * np.exp(-y / mean)
        return x + 0.02 * y.sum() - sale, 0.02 + _diagonal(sale / mean)

    problem = zb.Problem(
        lambda x, y, w: (unit - x) @ y,
        lambda x, y, w: x + 0.02 * y.sum() - 12 * np.exp(-y / (size * np.exp(loading @ w))),
        zb.Box(unit, 12),
        _orthant(10),
        stats.norm(np.zeros(3)),
        stages=1,
    )
    return ByHand(
        problem,
        mapping,
        lambda x, y, w: (y @ (unit - x), -y, unit - x),
        lambda x, y, w, p: p + 0 * w[:, :1],
    )


def levees() -> ByHand:
    """Single-stage: forty towns get grants for levees, each of which pushes water to the next."""
    rng, spill = np.random.default_rng(7), 0.1 * _chain(40)
    assets, exposure = rng.uniform(5, 15, 40), rng.uniform(0.1, 0.4, (40, 2))

    def mapping(x: Array, y: Array, w: Array) -> tuple[Array, Array]:
        damage = assets * np.exp(w @ exposure.T - y)
        return 2 + y @ spill + 0.3 * y - x - damage, spill + _diagonal(0.3 + damage)

    def cost(x: Array, y: Array, w: Array) -> tuple[Array, Array, Array]:
        damage = 4 * assets * np.exp(w @ exposure.T - y)
        return y @ x + damage.sum(axis=1), y, x - damage

    problem = zb.Problem(
        lambda x, y, w: x @ y + 4 * assets @ np.exp(exposure @ w - y),
        lambda x, y, w: 2 + spill @ y + 0.3 * y - x - assets * np.exp(exposure @ w - y),
        zb.Box(np.zeros(40), 4),
        _orthant(40),
        [stats.gumbel_r(), stats.norm()],
        stages=1,
    )
    return ByHand(problem, mapping, cost, lambda x, y, w, p: -p)


TWO_STAGE = fuel_taxes, logit_prices, parallel_roads, groundwater, furnace
MODELS = {model.__name__: model for model in (*TWO_STAGE, crop_subsidies, franchises, levees)}
