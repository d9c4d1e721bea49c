"""Internal: build a small class model, whose formula is in models/classes/small_model.py.

`build` has the steps. `candidates` trains the blocks of Model M and weighs their features, `prices`
ranks them by their worth for each bit, and `packing` writes those that fit.
"""
