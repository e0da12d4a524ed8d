"""Work for a sandbox that loads nothing else."""

import os
import time


def warm_up():
    pass


def call(function, *arguments):
    return function(*arguments[:-1])


def echo_then_hang(parent):
    parent.give((os.getpid(), b"".join(parent.pieces)))
    time.sleep(1000)


def hang_in_step(limit, parent):
    with parent.limited(limit):
        time.sleep(1000)
