"""Estimators and their error bars."""
