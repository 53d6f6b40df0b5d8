"""The experiments of Peña, Siddhu and Tayur, rerun:  python -m baselines.paper [--quick]"""
