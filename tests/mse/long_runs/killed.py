"""Runs a study again and again, each time killing it at a random one of its operations on the result folder.

Each run is a fork of this process, which spares it the imports. The state after each kill is printed as a line of JSON.
"""

import json
import os
import random
import signal
import sys
from pathlib import Path

import mse
import mse.report.page

study, folder, seed = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
mse.report.page.write_report = lambda result, path: path.touch()
CHANGES = ("open", "os.rename", "os.link", "os.mkdir", "os.remove", "os.rmdir")


def killed(replicates, steps, counts):
    """Whether a run was killed before the last of `steps` operations of those that `counts`."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return bool(status)

    def countdown(event, arguments):
        nonlocal steps
        if event in CHANGES and str(folder) in str(arguments[0]) and counts(event):
            steps -= 1
            if not steps:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(countdown)
    mse.run(study, folder, jobs=1, replicates=replicates)
    os._exit(0)


def show(asked):
    state = {"asked": asked, "swapping": (folder / ".unfinished-result" / ".swap.json").exists()}
    try:
        result = mse.load(folder)
        state |= {"replicates": result.trajectories["replicate"].nunique(), "value": result.performance["value"][0]}
    except mse.InputError as error:
        state |= {"error": str(error), "has_table": (folder / "performance.csv").exists()}
    print(json.dumps(state), flush=True)


def in_swap(event):
    return event == "os.rename" and (folder / ".unfinished-result" / ".swap.json").exists()


mse.run(study, folder.with_name("warm"), jobs=1, replicates=1)
chance = random.Random(seed)
for replicates, kills in ((60, 4), (110, 4)):
    for _ in range(kills):
        assert killed(replicates, chance.randint(1, 45), lambda event: True)
        show(replicates)
    assert killed(replicates, chance.randint(2, 14), in_swap)
    show(replicates)
assert killed(110, chance.randint(17, 28), in_swap)
assert not killed(110, -1, in_swap)
