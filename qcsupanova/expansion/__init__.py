"""The grid of one problem, its named schemes, its evaluator and its potential."""
