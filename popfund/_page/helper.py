"""Long work in a process of its own, where tracing and compiling cannot hold up the page."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar

import cloudpickle

from popfund._errors import InputError

T = TypeVar("T")


class Helpers:
    """Not `multiprocessing`, which would run the caller's script again in each one."""

    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self.stopped = False

    def run(self, work: Callable[[], T]) -> T:
        task = cloudpickle.dumps(work)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        # Its own session keeps Ctrl-C from it, and -P the modules of the current folder.
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        ) as process:
            self._running.add(process)
            if self.stopped:
                process.kill()
            answer, _ = process.communicate(task)
            self._running.remove(process)
        if process.returncode:
            raise InputError("the calculation stopped before it finished; the terminal may say why")
        result = pickle.loads(answer)
        if isinstance(result, InputError):
            raise result
        return result

    def stop(self) -> None:
        self.stopped = True
        for process in list(self._running):
            process.kill()


def _work() -> None:
    import logging

    logging.getLogger("popfund").addHandler(logging.NullHandler())  # the page shows the warnings
    if hasattr(os, "nice"):
        os.nice(10)
    try:
        result = pickle.load(sys.stdin.buffer)()
    except InputError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    _work()
