"""Loads, saves and runs a pretrained network. This is the only module that imports torch and transformers."""

import inspect
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import safetensors.torch
import torch
import transformers
from joblib import cpu_count
from tokenizers import Tokenizer

from ..cores import THREAD_SETTINGS
from ..numeric.arrays import Array

# A saved config must not be able to make transformers fetch code or kernels.
_UNSAFE_SETTINGS = ("auto_map", "implementation", "quantization", "name_or_path")
_SHARE_OF_LAYERS = 2 / 3  # later ones serve the pretraining task, and know less about names
_TOLERANCE = 2e-5  # for rounding
_PER_LAYER = ("layer", "window")  # in the names of settings


class SavedNetwork(NamedTuple):
    config: str  # JSON
    tokenizer: str  # JSON
    weights: bytes  # safetensors


class Network:
    """The first layers of a BERT-like model, with its tokenizer."""

    def __init__(self, model: Any, tokenizer: str) -> None:
        self._model, self._tokenizer_json = model.eval().requires_grad_(False), tokenizer
        self.process = os.getpid()  # any other is one of several workers
        if not any(name in os.environ for name in THREAD_SETTINGS):
            torch.set_num_threads(min(torch.get_num_threads(), cpu_count()))
        self._tokenizer = Tokenizer.from_str(tokenizer)
        self._tokenizer.no_padding()
        self._tokenizer.no_truncation()
        self._tokenizer.encode_special_tokens = True  # "[SEP]" in a text is text
        framed = self._tokenizer.encode("a")
        is_text = [sequence is not None for sequence in framed.sequence_ids]
        self.opening = framed.ids[: is_text.index(True)]  # such as [CLS]
        self.closing = framed.ids[len(is_text) - is_text[::-1].index(True) :]
        self._padding = getattr(model.config, "pad_token_id", None) or 0
        unknown = getattr(self._tokenizer.model, "unk_token", None)
        self._unknown = (self._tokenizer.token_to_id(unknown) if unknown else None) or self._padding

    @classmethod
    def pretrained(cls, name: str, *, depth: int | None) -> Self:
        """Load a model by its name on the Hugging Face hub, or from a folder, and keep `depth` layers."""
        with _quietly():
            config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
            if getattr(config, "is_encoder_decoder", False) or not hasattr(config, "num_hidden_layers"):
                raise ValueError(f"a {config.model_type} model is not like BERT")
            _keep_first_layers(config, depth or max(round(_SHARE_OF_LAYERS * config.num_hidden_layers), 1))
            tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
            model, loading = transformers.AutoModel.from_pretrained(
                name, config=config, trust_remote_code=False, output_loading_info=True, **_options(config)
            )
        if missing := [key for key in loading["missing_keys"] if "pooler" not in key]:
            raise ValueError(f"it has no weights for {min(missing)}")
        if not hasattr(tokenizer, "backend_tokenizer") or len(tokenizer) <= len(tokenizer.all_special_ids):
            raise ValueError("it has no tokenizer.json, nor files from which one can be made")
        for parameter in model.parameters():
            parameter.data = parameter.data.half().float()  # as it will be saved, so that loading changes nothing
        network = cls(model, tokenizer.backend_tokenizer.to_str())
        try:
            _ = network.width  # which runs it
        except Exception as error:
            raise ValueError(f"a {config.model_type} model cannot be run on text alone ({error})") from error
        return network

    def save(self) -> SavedNetwork:
        parameters = {name: parameter.half().contiguous() for name, parameter in self._model.named_parameters()}
        config = _safe(json.loads(self._model.config.to_json_string(use_diff=False)))
        return SavedNetwork(json.dumps(config), self._tokenizer_json, safetensors.torch.save(parameters))

    @classmethod
    def load(cls, saved: SavedNetwork) -> Self:
        with _quietly(), torch.random.fork_rng(devices=[]):
            config = transformers.AutoConfig.for_model(**_safe(json.loads(saved.config)))
            model = transformers.AutoModel.from_config(config, trust_remote_code=False, **_options(config))
        weights = safetensors.torch.load(saved.weights)
        for name, parameter in model.named_parameters():
            parameter.data = weights[name].float().reshape(parameter.shape)
        return cls(model, saved.tokenizer)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.save(), self.process)

    @cached_property
    def width(self) -> int:
        """The size of a state. A run finds it, since configs name it in different ways."""
        return self.run([self.pieces("a")]).shape[2]

    @property
    def max_pieces(self) -> int:
        """How many pieces of text fit between the opening and the closing."""
        positions = getattr(self._model.config, "max_position_embeddings", None) or 512
        return positions - 2 - len(self.opening) - len(self.closing)  # RoBERTa numbers its positions from 2

    def pieces(self, word: str) -> list[int]:
        """Cut a word into at least one piece, as it would be cut after a space."""
        typed = " " + word.encode("utf-8", "replace").decode()
        return self._tokenizer.encode(typed, add_special_tokens=False).ids or [self._unknown]

    def run(self, rows: Sequence[list[int]]) -> Array:
        """Return the last layer's states, as [rows, pieces after the opening, state]."""
        if os.getpid() != self.process:
            # A forked worker would wait for ever for its parent's threads, and spawned ones would each take all cores.
            torch.set_num_threads(1)
        if len(set(map(len, rows))) == 1 or self._ignores_padding:
            return self._run_padded(rows)
        states = np.zeros((len(rows), max(map(len, rows)) + len(self.closing), self.width), np.float32)
        for size in set(map(len, rows)):
            chosen = [i for i, row in enumerate(rows) if len(row) == size]
            states[chosen, : size + len(self.closing)] = self._run_padded([rows[i] for i in chosen])
        return states

    @cached_property
    def _ignores_padding(self) -> bool:
        """True if padding changes no state. It does in ConvBERT's convolutions, and FNet has no mask."""
        row = self.pieces("a")[:1] * 2
        alone, padded = self._run_padded([row])[0], self._run_padded([row, row * 4])[0]
        return np.allclose(alone, padded[: len(alone)], atol=_TOLERANCE)

    def _run_padded(self, rows: Sequence[list[int]]) -> Array:
        framed = [torch.tensor([*self.opening, *row, *self.closing]) for row in rows]
        pieces = torch.nn.utils.rnn.pad_sequence(framed, batch_first=True, padding_value=self._padding)
        mask = torch.arange(pieces.shape[1]) < torch.tensor([len(row) for row in framed])[:, None]
        with torch.inference_mode():
            states = self._model(input_ids=pieces, attention_mask=mask.long()).last_hidden_state
            return states[:, len(self.opening) : pieces.shape[1]].numpy()


def _keep_first_layers(config: Any, count: int) -> None:
    """Cut a config down to its first layers, also in settings that have a value for each, as Longformer's."""
    for name, value in list(vars(config).items()):
        is_per_layer = any(word in name for word in _PER_LAYER) and isinstance(value, list | tuple)
        if is_per_layer and len(value) == config.num_hidden_layers:
            setattr(config, name, value[:count])
    config.num_hidden_layers = count


def _unpickled(saved: SavedNetwork, process: int) -> Network:
    network = Network.load(saved)
    network.process = process
    return network


def _safe(config: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if not any(part in key for part in _UNSAFE_SETTINGS)}


def _options(config: Any) -> dict[str, Any]:
    model_class = transformers.MODEL_MAPPING[type(config)]
    has_pooler = isinstance(model_class, type) and "add_pooling_layer" in inspect.signature(model_class).parameters
    return {"dtype": torch.float32} | ({"add_pooling_layer": False} if has_pooler else {})


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence transformers, which would list every weight of the layers that are left out."""
    verbosity, had_bars = transformers.logging.get_verbosity(), transformers.logging.is_progress_bar_enabled()
    transformers.logging.set_verbosity_error()
    if not os.isatty(2):
        transformers.logging.disable_progress_bar()
    try:
        yield
    finally:
        transformers.logging.set_verbosity(verbosity)
        if had_bars:
            transformers.logging.enable_progress_bar()
