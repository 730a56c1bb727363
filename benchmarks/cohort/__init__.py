"""Regulation and refusal over a cohort of virtual subjects: python -m benchmarks.cohort --help"""
