"""The constants of an explanation, and why they are what they are. Lengths are shares of the ranges."""

# ---- Which trials a model rests on

MOST_POINTS = 256  # a fit costs their cube
FIT_WORK = 100_000  # points², summed over the outputs
MOST_JUDGED = 800  # that are fitted or held out
LEAST_FITTED = 4
MOST_OUTPUTS = 16  # with models: the objectives, then the constraints that are nearest to being broken
MOST_COORDINATES = 100  # with more, the points above cannot tell parameters apart
GAP = 0.02  # between the points of a model of the whole box, so that one crowd does not fill it
NEAR_POINTS = 150  # of a model around the best point
CROWDED = 0.3  # of the usual distance from the best point: trials nearer than that get a model of their own
NEAR_THINNING = 0.1  # of a point's distance from the best: neighbours nearer than that add little

# ---- Fitting

FIT_STEPS = 40, 15  # of L-BFGS in one round: on few points, and on many from a fit to few
ROUNDS = 3
FEW_AXES = 12  # with more, there is no time for every start, or to refit a constraint after a drop
FIRST_POINTS = 110  # on which several starts are tried; no output gets fewer
NOISE = -12.0, 6.0  # mean and spread of the log variance: undeclared noise must be found too
PARAMETER_COST = 6.0  # log likelihood that a parameter must bring, to pay for its hyperparameters
FINE_ERROR = 1e-3  # of the variance: a model that errs less is not compared with one without warps
HOPELESS_DROP = 25.0  # a loss of log likelihood that no refit makes up for,
WEAK_SHARE = 0.35  # unless it is this small a share of the usual one: any parameter can absorb roughness

# ---- Quality

CROWD = 0.04, 0.25  # per parameter, and at most: nearer trials are held out together, and count as one
VOLUME_POINTS = 2048  # that measure which part of the box a trial stands for
FOLDS = 5
ENOUGH_HELD_OUT = 20, 50  # crowds, after which the other folds are skipped: in a quick and a thorough test
LEAST_CROWDS = 8  # with fewer, chance alone often gives a high R²
FAIR, GOOD = 0.6, 0.9  # R²; below the first, nothing is claimed
EXACT = 0.99  # a model that predicts this well needs no more trials for its shares
WELL_COVERED = 10  # crowds per parameter, with fewer of which a model may have missed a part of the box
AMPLE = 5, 20  # results per parameter, and extra, in which a pattern should show
HEAVY_TAIL = 10.0  # times the usual deviation from the median, for the greatest one
MOST_DOUBT = 0.5  # of a model's variance over the box, for its own uncertainty there
CHANCE = 1e-3  # of a rank correlation as high between predictions and results, for a model to count

# ---- Effects

LEAST_SPAN = 0.5  # of a range must have been tried, for a claim about all of it
LEAST_VARIATION = 0.3  # sum of squares of a parameter's own moves: both ends and the middle give 0.5
NO_EFFECT = 0.1  # of an output's spread, so 1% of its variance: the data must rule out any more
SWING = 1.5  # such standard deviations: about what the effect makes from the middle of a range to its end
DWARFED = 0.01  # if the better half of the values span less of the whole, they are also fitted alone
SMALL_EFFECT = 0.3  # up to this, an effect that was not found gets an importance of 0
SAMPLES, LEAST_SAMPLES = 8192, 512  # for total indices to about 0.005 and 0.05
RULED_SAMPLES = 512  # under rules, where each costs a projection
SAMPLE_WORK = 8_000_000  # covariances, summed over the outputs

# ---- Around the best point

LITTLE_COST = 0.01  # of the best value,
COST_LIMITS = 1e-3, 1e-2  # within these shares of the way from it to a typical value, as it may be 0
LITTLE_MISFIT = 0.05, 1e-6  # the same two for a sum of squares, whose typical values dwarf its best
CONFIDENCE = 1.64  # standard deviations: 95% on one side
ROUNDING = 1e-6  # of an output's spread: about the error of a model of exact values
KNOWN_RANGE = 0.4  # of the widest range that the model allows, for the narrowest to be reported
ON_LIMIT = 0.01  # of a range, or of a constraint's spread: nearer than this is on the limit
WIDENING = 0.1  # of a range: the step beyond a limit by which its gain is judged
LEAST_GAIN = 0.1  # of the little cost, for a limit to hold the optimum back

# ---- Progress

RECENT = 0.2, 10  # the share of the trials that are recent, and their least number
CLEAR_GAIN = 1e-3  # of the way from a typical value to the best
RELATIVE_GAIN = 0.01, 1e-6  # of the best value itself, if it is also this much of that way
FAILURE_CHANCE = 0.01  # that failures at random would look like a region, over all the regions tried
FAILING_SHARE = 0.75  # of a region's trials must have failed
