"""The public attributes and methods of `NGMAResults`, in a base class for each topic."""
