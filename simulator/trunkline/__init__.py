"""Trunkline: a simulator for telecom network roll-outs on real roads."""
