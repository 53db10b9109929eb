"""Finite mixtures, fitted by one EM driver."""
