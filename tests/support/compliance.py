import netCDF4
from compliance_checker.acdd import ACDD1_3Check
from compliance_checker.cf.cf import CF1_8Check
from compliance_checker.runner import CheckSuite

CHECKERS = {"CF-1.8": CF1_8Check, "ACDD-1.3": ACDD1_3Check}


def complaints(path, convention, least_weight=1):
    """What the compliance checker has against a file. Weight 3 is required, and 1 suggested."""
    suite = CheckSuite()
    suite.checkers = {convention: CHECKERS[convention]}  # loading all of them gives warnings
    with netCDF4.Dataset(path) as dataset:
        assert convention in dataset.Conventions
        checks, errors = suite.run_all(dataset, [convention])[convention]
    assert checks and not errors
    return [c.msgs for c in checks if c.weight >= least_weight and c.value[0] < c.value[1]]
