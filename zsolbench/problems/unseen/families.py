"""The families of the suite `unseen`, with the dimensions of x in which each is offered."""

STOCHASTIC = {
    "jamming": (3, 6, 10),
    "reservoirs": (2, 4, 7),
    "clearing": (2, 5, 8),
    "ambulance": (3, 4, 7),
    "power-control": (2, 5, 12),
    "harvesters": (2, 3, 5),
    "deposits": (2, 6, 11),
    "price-floors": (2, 4, 9),
}
DETERMINISTIC = {
    "epidemic": (3, 7, 12),
    "pumps": (2, 4, 8),
    "dosing": (2, 4, 6),
    "denoising": (4, 7, 11),
    "robot-arm": (3, 6, 10),
    "interdiction": (4, 6, 9),
    "crashing": (3, 5, 9),
}
DIMENSIONS = STOCHASTIC | DETERMINISTIC
UNSEEN = [(name, {"dim": dim}) for name, dims in DIMENSIONS.items() for dim in dims]
