"""The bootstrap, the tests and the check of a vector fit."""
