"""The commands `corr2-analytic` and `corr2-validate`.

Each imports the modules that do its work only when it has work, so that its help comes quickly.
"""

import argparse
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import treecorr

from .._readers.config_file import Config, ConfigFileError, read_config, set_variable
from .._support.extras import require
from .._support.version import __version__
from .._support.workers import Workers
from .config.options import STATISTICS, describe_options
from .config.outputs import check_outputs

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# Exit statuses. A mistake has argparse's, and an interruption the shell's 128 + SIGINT.
_SUCCESS = 0
_FAILED_VALIDATION = 1
_MISTAKE = 2
_INTERRUPTED = 130

_DEBUG_VERBOSITY = 3

# What corr2-analytic can do in place of running a config. Each is a flag, given here with its help.
_TASKS = {
    "example": "write an example to ./corr2-example and run it",
    "compile": "compile everything now, so that later runs start at once",
}


class _Outcome(NamedTuple):
    status: int
    on_all_ranks: bool = False  # whether every MPI rank is known to have met the same error


def analytic(argv: Sequence[str] | None = None) -> int:
    """`corr2-analytic`. Returns the exit status."""
    parser = _analytic_parser()
    args = parser.parse_intermixed_args(argv)
    if args.task and args.config_file:
        parser.error(f"--{args.task} takes no config file")
    comm = _world(parser) if args.mpi else None
    has_work = args.config_file is not None or args.task is not None
    _print_information(parser, args, has_work)
    if not has_work:
        return _SUCCESS

    quiet = comm is not None and comm.Get_rank() > 0
    outcome = _attempt(lambda: _run_analytic(args, comm), parser.prog, args, quiet)
    failed_alone = outcome.status != _SUCCESS and not outcome.on_all_ranks
    if failed_alone and comm is not None and comm.Get_size() > 1:
        comm.Abort(outcome.status)  # The others may be waiting for this rank inside TreeCorr.
    return outcome.status


def validator(argv: Sequence[str] | None = None) -> int:
    """`corr2-validate`. Returns the exit status."""
    parser = _parser(
        "corr2-validate",
        "Test TreeCorr's pair counts, with a config's settings, against the exact expectation.\n"
        "If the config names a catalogue, each bin_slop's bias is also measured on that.\n"
        "The exit status is 0 if they pass, 1 if they fail, and 2 for a mistake in the config.",
    )
    parser.add_argument("-t", "--tolerance", type=float, help="the same as validate_tolerance=")
    args = parser.parse_intermixed_args(argv)
    has_work = args.config_file is not None
    _print_information(parser, args, has_work)
    if not has_work:
        return _SUCCESS
    return _attempt(lambda: _run_validator(args), parser.prog, args, quiet=False).status


def _run_analytic(args: argparse.Namespace, comm: "Comm | None") -> int:
    if args.task == "example":
        from .example import run_example

        run_example()
    elif args.task == "compile":
        from .compilation import compile_kernels

        compile_kernels()
    else:
        from .corr2 import run

        with Workers(1, comm).together():
            config = _config(args)
        run(config, comm=comm, config_file=args.config_file)
    return _SUCCESS


def _run_validator(args: argparse.Namespace) -> int:
    from .slop_scan import validate_config

    config = _config(args)
    if args.tolerance is not None:
        config["validate_tolerance"] = args.tolerance
    # A config that is also run for xi keeps its plot, and the validator's goes beside it.
    plot_name = config.get("plot_file_name")
    on_command_line = any(variable.startswith("plot_file_name") for variable in args.variables)
    is_also_run = config.keys() & {"nn_file_name", *STATISTICS}
    if isinstance(plot_name, str) and is_also_run and not on_command_line:
        path = Path(plot_name)
        config["plot_file_name"] = str(path.with_stem(f"{path.stem}_validate"))
    with _printing_to(args.log_file, args.config_file):
        passed = validate_config(config, args.config_file)
    return _SUCCESS if passed else _FAILED_VALIDATION


def _parser(name: str, description: str) -> argparse.ArgumentParser:
    """With the arguments that both commands share."""
    parser = argparse.ArgumentParser(
        name,
        description=description,
        epilog=f"keys, besides corr2's (window2... goes with file_name2):\n{describe_options()}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("config_file", nargs="?", help="a .yaml, .json or .params file")
    parser.add_argument("variables", nargs="*", metavar="key=value", help="keys to add or change")
    parser.add_argument("-v", "--verbosity", type=int, choices=range(4), help="default: 1")
    parser.add_argument("-l", "--log_file", help="log to this file, not to standard output")
    parser.add_argument(
        "-f",
        "--file_type",
        default="auto",
        choices=("yaml", "json", "params"),
        help="default: by extension",
    )
    parser.add_argument("--version", action="store_true", help="show the versions")
    return parser


def _analytic_parser() -> argparse.ArgumentParser:
    parser = _parser(
        "corr2-analytic", "TreeCorr's corr2, with a window in place of the random catalogue."
    )
    parser.add_argument(
        "--mpi", action="store_true", help="share the work among the ranks of mpiexec"
    )
    flags = parser.add_mutually_exclusive_group()
    for task, purpose in _TASKS.items():
        flags.add_argument(f"--{task}", dest="task", action="store_const", const=task, help=purpose)
    return parser


def _print_information(
    parser: argparse.ArgumentParser, args: argparse.Namespace, has_work: bool
) -> None:
    """The versions if they were asked for, or the help if nothing was."""
    if args.version:
        print(f"treecorr_analytic {__version__}, TreeCorr version {treecorr.__version__}")
    elif not has_work:
        parser.print_help()


def _world(parser: argparse.ArgumentParser) -> "Comm":
    try:
        return require("mpi4py.MPI", "mpi", "--mpi").COMM_WORLD
    except (ImportError, RuntimeError) as error:  # The second is for a missing MPI library.
        parser.exit(_MISTAKE, f"{parser.prog}: {error}\n")


def _config(args: argparse.Namespace) -> Config:
    """The file's keys, changed by the flags, and then by each key=value."""
    config = read_config(args.config_file, args.file_type)
    if args.verbosity is not None:
        config["verbose"] = args.verbosity
    if args.log_file is not None:
        config["log_file"] = args.log_file
    for variable in args.variables:
        set_variable(config, variable)
    return config


def _attempt(
    work: Callable[[], int], command: str, args: argparse.Namespace, quiet: bool
) -> _Outcome:
    """Run `work`, and turn a mistake into a line on standard error.

    A `quiet` rank leaves warnings, and the errors that all ranks share, to rank 0.
    """
    try:
        with _interrupted_by_sigterm(), _plain_warnings(quiet):
            return _Outcome(work())
    except KeyboardInterrupt:
        print(f"{command}: interrupted; earlier outputs are unchanged", file=sys.stderr)
        return _Outcome(_INTERRUPTED)
    except Exception as error:  # TreeCorr reports mistakes in a config with errors of many types.
        if args.verbosity == _DEBUG_VERBOSITY:
            traceback.print_exc()
        on_all_ranks = getattr(error, "on_all_ranks", False)  # set by `Workers.together`
        if not (quiet and on_all_ranks):
            print(f"{command}: {_one_line(error, args.config_file)}", file=sys.stderr)
        return _Outcome(_MISTAKE, on_all_ranks)


def _one_line(error: Exception, config_file: str | None) -> str:
    """The message of `error`, which starts with the name of the config file."""
    text = " ".join(str(error).split()) or type(error).__name__
    if not config_file or isinstance(error, ConfigFileError):
        return text
    return f"{config_file}: {text}"


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    """A batch system's signal acts as Ctrl-C does, so that drafts are removed."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _plain_warnings(quiet: bool) -> Iterator[None]:
    """Warnings are shown without a line of source, which means nothing to a command's user."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if not quiet:
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def _printing_to(log_file: str | None, config_file: str) -> Iterator[None]:
    """Standard output is appended to `log_file`, if there is one."""
    if not log_file:
        yield
        return
    check_outputs({"log_file": log_file}, [config_file])
    with open(log_file, "a") as log, redirect_stdout(log):
        yield
