from fastlinkage import tendency

WINDOWED = [
    tendency.hopkins,
    tendency.cox_lewis,
    tendency.mst_test,
    tendency.sparse_decomposition,
    tendency.scan_test,
    tendency.quadrat_test,
    tendency.ripley_test,
    tendency.interpoint_test,
]
ON_POINTS = [*WINDOWED, tendency.dip_test]
ALL = [*ON_POINTS, tendency.ordinal_test]
WINDOWS = ["box", (0, 1), "periodic", "frame", "hull", "sphere"]
QUICK = {"n_simulations": 19, "random_state": 0}
