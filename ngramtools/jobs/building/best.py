"""`best`: an ensemble of class sets inside the recursion, mixed with Model M."""

from ngramtools.clustering.class_sets import ensemble
from ngramtools.jobs.building.class_kinds import KNESER_NEY, ClassKind, pure_polynomial
from ngramtools.jobs.loading.best import FORM, MODEL_M

# With Kneser-Ney's discounts and weights of 0 it is that model, so it never ends up worse.
BEST = ClassKind(
    FORM,
    [pure_polynomial(0.92, 0.47), KNESER_NEY],
    ensemble,
    powers=(0.5,),
    extras=[MODEL_M],
    is_ensemble=True,
    takes_events=False,
)
