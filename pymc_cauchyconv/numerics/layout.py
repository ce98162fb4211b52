"""Where each parameter sits in a process's "code", the flat vector that compiled code reads."""

FAMILY, NUGGET, BETA, DEGREES, RATIO, ANGLE = range(6)
CORRELATION, CORRELATION_SCALE, CORRELATION_SHAPE, TAU = range(6, 10)
KERNEL, DIM, SCALE, ETA, ALPHA, RADIUS = range(10, 16)
# A tabulated kernel appends its log profile from here on.
TABLE = 16

# Values of the FAMILY slot. An elliptical process with infinite DEGREES is Gaussian.
CONVOLUTION, MAX_STABLE, ELLIPTICAL = range(3)
# Values of the CORRELATION slot.
POWERED_EXPONENTIAL, MATERN = range(2)
# Values of the KERNEL slot. The profiles are (1 - (h / SCALE)^ALPHA)^ETA,
# exp(-(h / SCALE)^ALPHA), 1 and the table, each cut off at RADIUS.
POWER, EXPONENTIAL, FLAT, TABULATED = range(4)
