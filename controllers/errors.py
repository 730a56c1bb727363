"""The two ways in which a request can fail through no fault of the program."""


class InputError(ValueError):
    """Something the user supplied is wrong. The message names the cause and the remedy."""


class DesignError(Exception):
    """The data do not support a controller. The message says why and what to do next."""
