"""What follows `--ros-args`. A launcher reads the remappings too, to keep its nodes connected."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from wrsn_common.errors import InputError

FLAG = "--ros-args"
_RULE = re.compile(r"(?:(\w+):(?!//|=))?(?:(rostopic|rosservice)://)?(.+?):=(.+)")
_TAKE_A_VALUE = (
    *("-r", "--remap", "-p", "--param", "--params-file", "-e", "--enclave"),
    *("--log-level", "--log-config-file", "--log-file-name"),
)


class Rule(NamedTuple):
    node: str | None
    kind: str | None
    source: str
    target: str


def split_command_line(words: Iterable[str]) -> tuple[list[str], list[str]]:
    """The program's own arguments, and ROS's. Each run of ROS's ends at `--`, or at the end."""
    own: list[str] = []
    ros: list[str] = []
    section = own
    for word in words:
        if word == FLAG:
            section = ros
        elif word == "--" and section is ros:
            section = own
        else:
            section.append(word)
    return own, ros


def join_names(namespace: str, name: str) -> str:
    return f"{namespace.rstrip('/')}/{name.lstrip('/')}"


@dataclass(frozen=True)
class RosArguments:
    words: tuple[str, ...]
    rules: tuple[Rule, ...]
    """In order: ROS takes the first that matches."""

    @classmethod
    def parse(cls, words: Iterable[str]) -> "RosArguments":
        words = tuple(words)
        rules, rest = [], iter(words)
        for word in rest:
            value = next(rest, "") if word in _TAKE_A_VALUE else ""
            if word in ("-r", "--remap"):
                if not (parts := _RULE.fullmatch(value)):
                    raise InputError(f"{FLAG}: {word} takes FROM:=TO, not {value!r}")
                rules.append(Rule(*parts.groups()))
        for rule in rules:
            if rule.source == "__ns" and rule.node:
                raise InputError(
                    f"{FLAG}: a fleet's nodes share a namespace; write __ns:={rule.target}"
                )
        return cls(words, tuple(rules))

    @property
    def namespace(self) -> str:
        return next((rule.target for rule in self.rules if rule.source == "__ns"), "/")

    def node_name(self, default: str) -> str:
        renames = (rule for rule in self.rules if rule.source in ("__node", "__name"))
        return next((rule.target for rule in renames if rule.node in (None, default)), default)

    def remapped(self, namespace: str, node: str, topic: str) -> str | None:
        """The full name that a rule gives this node's topic, if any matches."""
        node = self.node_name(node)

        def expanded(name: str) -> str:
            name = re.sub(r"^~", join_names(namespace, node), name)
            return name if name.startswith("/") else join_names(namespace, name)

        for rule in self.rules:
            applies = rule.node in (None, node) and rule.kind != "rosservice"
            if applies and expanded(rule.source) == expanded(topic):
                return expanded(rule.target)
        return None
