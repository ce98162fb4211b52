"""Where each parameter of a process sits in the flat vector, the "code", that compiled code reads."""

FAMILY, NUGGET, BETA, DEGREES, RATIO, ANGLE = range(6)
CORRELATION, CORRELATION_SCALE, CORRELATION_SHAPE, TAU = range(6, 10)
KERNEL, DIM, SCALE, ETA, ALPHA, RADIUS = range(10, 16)
# A tabulated kernel appends its log profile from here on.
TABLE = 16

# Values of the FAMILY slot.
CONVOLUTION, MAX_STABLE, GAUSSIAN, STUDENT_T = range(4)
# Values of the CORRELATION slot.
POWERED_EXPONENTIAL, MATERN = range(2)
# Values of the KERNEL slot. The profiles are (1 - (h / SCALE)^ALPHA)^ETA,
# exp(-(h / SCALE)^ALPHA), 1 and the table, each cut off at RADIUS.
POWER, EXPONENTIAL, FLAT, TABULATED = range(4)
