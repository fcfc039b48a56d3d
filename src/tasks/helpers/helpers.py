"""The helpers of Python tasks. Run as a program, it runs the task with them built in."""
import json
import sys
from os import environ, path

__all__ = """config task_var task_variables get_state update_state run_task set_stdout ignore_error
    ignore_task_check_error matched captures capture root_dir task_dir cache_dir cache_root_dir""".split()


def _read(name):
    with open(environ["FLEET_TASK_" + name], "rb") as file:
        return json.loads(file.read().decode("utf-8"))


def _write(name, value):
    text = json.dumps(value)
    with open(environ["FLEET_TASK_" + name], "w") as file:
        file.write(text)


def _call(**call):
    _write("CALLS", _read("CALLS") + [call])


def config(): return _read("CONFIG")
def task_variables(): return _read("VARS")
def task_var(name): return task_variables().get(name)
def get_state(): return _read("STATE")
def update_state(values): _write("STATE", dict(get_state(), **values))
def run_task(name, variables=None): _call(run_task=name, vars=variables or {})
def set_stdout(text): _call(set_stdout=str(text))
def ignore_error(): _call(ignore_error=True)
def ignore_task_check_error(ignore=True): _call(ignore_check_error=bool(ignore))
def matched(): return _read("MATCH")["matched"]
def captures(): return _read("MATCH")["captures"]
def capture(): return (captures() or [None])[0]
def os(): return environ["FLEET_TASK_OS"]
def root_dir(): return environ["FLEET_TASK_ROOT"]
def task_dir(): return environ["FLEET_TASK_DIR"]
def cache_dir(): return path.dirname(environ["FLEET_TASK_STATE"])
def cache_root_dir(): return environ["FLEET_TASK_CACHE"]


if __name__ == "__main__":
    import builtins
    import runpy

    sys.modules["fleet_task"] = sys.modules["sparrow6lib"] = sys.modules[__name__]
    # os is not in __all__, where it would replace the module of that name.
    for helper in __all__ + ["os"]:
        setattr(builtins, helper, globals()[helper])
    del sys.argv[0]
    sys.path[0] = task_dir()
    runpy.run_path(sys.argv[0], run_name="__main__")
