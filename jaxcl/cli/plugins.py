"""The flag --plugin, and the flags and names that a plugin adds to a command. Nothing else loads a user's code."""

import copy
from collections.abc import Iterator
from typing import Any

import click

from jaxcl.cli import runtime
from jaxcl.cli.plugin_files import Plugins, load_plugins
from jaxcl.cli.sections import Flag, SectionedCommand
from jaxcl.cli.values import flag_of
from jaxcl.errors import InputError

NOT_A_SETTING = "a settings file cannot load code, so it has no key plugin. Give --plugin on the command line."

_SECTION = "Your own code"
# The dictionary of a plugin that gives each of these flags further choices.
_CHOICES = {"loss": "losses", "score": "scores", "constraint": "constraints"}
_MODEL_FLAG = "alpha_smooth"  # a penalty's weight is typed as this one is: a number, or in training a list


def current_plugins() -> Plugins:
    return click.get_current_context().meta.get(__name__, Plugins())


class PluginCommand(SectionedCommand):
    """A command that takes --plugin. The plugins are loaded before the other flags are read, since they add some."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        words = "Run this Python file, and use its penalties, constraints, losses, scores and methods. Repeatable."
        flag = Flag(["--plugin"], section=_SECTION, help=words, metavar="FILE.py", multiple=True, expose_value=False)
        self.params.append(flag)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        parser = self.make_parser(ctx)
        parser.ignore_unknown_options = True
        typed, _, _ = parser.parse_args(list(args))
        help_flag = self.get_help_option(ctx)
        wants_help = help_flag is not None and help_flag.name in typed
        if "plugin" in typed and not wants_help and not ctx.resilient_parsing:
            runtime.start()  # once a plugin has made an array, JAX can no longer be given every core
            ctx.meta[__name__] = load_plugins(typed["plugin"])
        return super().parse_args(ctx, args)

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        ours = super().get_params(ctx)
        plugins = ctx.meta.get(__name__)
        if plugins is None:
            return ours
        # click tells flags apart by identity, so they are made once for each run.
        key = f"{__name__}.flags"
        if key not in ctx.meta:
            ctx.meta[key] = [*(_with_choices(flag, plugins) for flag in ours), *_hyperparameter_flags(ours, plugins)]
        return ctx.meta[key]


def _with_choices(flag: click.Parameter, plugins: Plugins) -> click.Parameter:
    if flag.name not in _CHOICES or not isinstance(flag.type, click.Choice):
        return flag
    widened = copy.copy(flag)  # commands share their flags
    widened.type = click.Choice([*flag.type.choices, *getattr(plugins, _CHOICES[flag.name])])
    return widened


def _hyperparameter_flags(ours: list[click.Parameter], plugins: Plugins) -> Iterator[Flag]:
    by_name = {flag.name: flag for flag in ours}
    if _MODEL_FLAG not in by_name:
        return
    model = by_name[_MODEL_FLAG]
    for name, penalty in plugins.hyperparameters.items():
        if name in by_name:
            place = plugins.places["penalties", penalty]
            raise InputError(f"{place}: the penalty {penalty!r} would need {flag_of(name)}, which is taken. Rename it.")
        yield Flag([flag_of(name), name], section=_SECTION, type=model.type, metavar=model.metavar)
