"""Mutual information, its gradient, and Gaussian-input rates."""
