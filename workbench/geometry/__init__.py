"""Maths of symmetric positive definite (SPD) matrices, on batched arrays."""
