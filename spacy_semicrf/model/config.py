"""The structure, the feature groups and the conventions: the settings without which weights mean nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self, TypeVar

from .. import compat
from ..features.base import FeatureGroup
from .structure import Structure

Part = TypeVar("Part", bound=Structure | FeatureGroup)
Description = dict[str, Any]  # a part's "kind" and "settings"

_STRUCTURE = "structure"


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """How a model reads text. Training fixes this, and no later config overrules it."""

    robust: bool  # it learns from augmented text, and ignores case where that tells nothing
    blank_lines_end_names: bool = True
    reads_layout: bool = True  # it sees lines and cells, rejoins broken words, and ignores invisible characters


@dataclass(frozen=True)
class ModelConfig:
    """The structure and the feature groups. Each model works on its own copies of them."""

    structure: Structure
    groups: Mapping[str, FeatureGroup]  # sorted by name: a config may reorder them, and roles are numbered in order
    descriptions: Mapping[str, Description]  # what is saved of the parts, by their places in the config

    @classmethod
    def of(cls, structure: Structure, groups: Mapping[str, FeatureGroup]) -> Self:
        if not isinstance(structure, Structure):
            raise ValueError('`structure` must name one, such as {"@misc": "spacy_semicrf.SemiCRF.v1"}.')
        groups = dict(sorted(groups.items()))
        descriptions = {_place_of(name): _describe(group) for name, group in groups.items()}
        return cls(structure, groups, {_STRUCTURE: _describe(structure)} | descriptions)

    def as_saved(self, saved: Mapping[str, Description]) -> "ModelConfig":
        """Return the config for weights that were saved with these descriptions, perhaps by an earlier release.

        It keeps the descriptions as they are. spaCy fills a loaded config with today's defaults, so a setting that
        the weights lack must still be lacking when they are saved again.
        """
        if unknown := sorted(saved.keys() - self.descriptions.keys()):
            raise _mismatch(unknown[0], saved[unknown[0]], None)
        groups = {}
        for name, group in self.groups.items():
            place = _place_of(name)
            is_newer_than_weights = place not in saved and group.kind in compat.ADDED_GROUPS
            if not is_newer_than_weights:
                groups[name] = _as_saved(place, group, saved.get(place))
        return ModelConfig(_as_saved(_STRUCTURE, self.structure, saved[_STRUCTURE]), groups, saved)


def _place_of(group_name: str) -> str:
    return f"features.{group_name}"


def _settings(part: Any) -> list[Any]:
    """Return the fields that must match on loading. One that is declared with `compare=False` need not."""
    return [field for field in fields(part) if field.compare] if is_dataclass(part) else []


def _describe(part: Structure | FeatureGroup) -> Description:
    return {"kind": part.kind, "settings": {field.name: getattr(part, field.name) for field in _settings(part)}}


def _as_saved(place: str, part: Part, saved: Description | None) -> Part:
    own = _describe(part)
    if saved is None or saved["kind"] != own["kind"] or not saved["settings"].items() <= own["settings"].items():
        raise _mismatch(place, saved, own)
    earlier_values = compat.ADDED_SETTINGS.get(part.kind, {})
    lacking = {
        field.name: earlier_values.get(field.name, field.default)
        for field in _settings(part)
        if field.name not in saved["settings"]
    }
    return replace(part, **lacking) if lacking else part  # type: ignore[type-var]


def _mismatch(place: str, saved: Description | None, own: Description | None) -> ValueError:
    def show(description: Description | None) -> str:
        return f"{description['kind']} {description['settings']}" if description else "null"

    return ValueError(
        f"it was saved with {place} = {show(saved)}, but this component has {show(own)}. Load the whole pipeline "
        "with `spacy.load`, or give the component the same config."
    )
