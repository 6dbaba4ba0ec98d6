"""The record of a fit, a training or an exposure method."""
