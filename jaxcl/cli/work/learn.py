"""The work of `jaxcl learn`."""

from typing import Any

from jaxcl.cli import console
from jaxcl.cli.work.portfolio import given_flags
from jaxcl.errors import InputError
from jaxcl.output import check_outputs
from jaxcl.portfolio import learn


def run(file: str, out: str, hardware: dict[str, Any], **flags: Any) -> None:
    devices = hardware.pop("devices")
    for name, value in hardware.items():
        if value is not None:
            raise InputError(f"--{name} does not apply to learning, which takes a fixed memory and time, in float32.")
    if console.is_writer():
        check_outputs({".json": out}, [file, flags["start"], flags["premium"]])
    weights = learn(file, devices=devices, **given_flags(flags))
    if console.is_writer():
        weights.save(out)
    console.show(weights.description)
