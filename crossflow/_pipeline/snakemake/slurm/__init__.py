"""Keeps a study going on a cluster's bad day."""
