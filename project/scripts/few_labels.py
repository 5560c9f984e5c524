"""From few labels: the plain model, the one with an encoder, its student, and the same network fine-tuned."""

import random
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import spacy
from command_line import run
from measuring import Entity, Reliability, SemiCRF, Table, Tagger, Text, load, paths, score, sentences_of, shuffled
from spacy.tokens import Doc
from spacy.training import offsets_to_biluo_tags
from spacy.training.iob_utils import biluo_to_iob, iob_to_biluo, tags_to_entities
from spacy.util import minibatch

_ENGLISH, _MULTILINGUAL = "distilbert/distilbert-base-uncased", "google-bert/bert-base-multilingual-cased"  # defaults
_BATCH, _LEARN_RATE, _WARM_UP = 8, 5e-5, 0.1
_IGNORED = -100  # by the loss


def fine_tuned(name: str, train: Sequence[Text], epochs: int) -> Tagger:
    """All of the network, with a tag on each word's first piece, trained as its authors advise."""
    import torch
    import transformers

    torch.manual_seed(0)
    tagged = [(text.words, _tags(text)) for text in train]
    names = sorted({tag for _, tags in tagged for tag in tags})
    tokenizer = transformers.AutoTokenizer.from_pretrained(name, add_prefix_space=True)
    model = transformers.AutoModelForTokenClassification.from_pretrained(name, num_labels=len(names))
    room = model.config.max_position_embeddings - 2

    def encoded(sentences: list[list[str]]) -> tuple[Any, list[dict[int, int]]]:
        """The pieces, and for each sentence the first piece of each word."""
        options = {"padding": True, "truncation": True, "max_length": room, "return_tensors": "pt"}
        pieces = tokenizer(sentences, is_split_into_words=True, **options)
        backwards = [reversed(list(enumerate(pieces.word_ids(i)))) for i in range(len(sentences))]
        return pieces, [{word: piece for piece, word in row if word is not None} for row in backwards]

    steps, rng = epochs * -(-len(tagged) // _BATCH), random.Random(0)
    optimiser = torch.optim.AdamW(model.parameters(), _LEARN_RATE)
    schedule = transformers.get_linear_schedule_with_warmup(optimiser, int(_WARM_UP * steps), steps)
    model.train()
    for _ in range(epochs):
        for batch in minibatch(rng.sample(tagged, len(tagged)), _BATCH):
            pieces, firsts = encoded([words for words, _ in batch])
            labels = torch.full_like(pieces["input_ids"], _IGNORED)
            for row, (_, tags), places in zip(labels, batch, firsts, strict=True):
                row[list(places.values())] = torch.tensor([names.index(tags[word]) for word in places], dtype=row.dtype)
            model(**pieces, labels=labels).loss.backward()
            optimiser.step()
            schedule.step()
            optimiser.zero_grad()
    model.eval()

    def tag(docs: list[Doc]) -> list[list[Entity]]:
        tags = {id(doc): ["O"] * len(doc) for doc in docs}
        for batch in minibatch(sorted((sentence for doc in docs for sentence in doc.sents), key=len), 4 * _BATCH):
            pieces, firsts = encoded([[token.text for token in sentence] for sentence in batch])
            with torch.inference_mode():
                best = model(**pieces).logits.argmax(dim=2).tolist()
            for sentence, row, places in zip(batch, best, firsts, strict=True):
                for word, piece in places.items():
                    tags[id(sentence.doc)][sentence.start + word] = names[row[piece]]
        found = (tags_to_entities(iob_to_biluo(tags[id(doc)])) for doc in docs)
        return [[(start, last + 1, label) for label, start, last in entities] for entities in found]

    return tag


def _tags(text: Text) -> list[str]:
    reference = text.example().reference
    offsets = [(span.start_char, span.end_char, span.label_) for span in reference.ents]
    return biluo_to_iob(offsets_to_biluo_tags(reference, offsets))


def main(
    train: Path,
    test: Path,
    output: Path,
    lists: str = "none",
    size: int = 200,
    encoder: str = "default",
    systems: str = "plain,encoder,student,fine-tuned",
    epochs: int = 10,
    lang: str = "en",
) -> None:
    """A `size` of 0 takes all sentences. The student's raw text is the training text without its labels."""
    training, testing = load(train, lang=lang), load(test, lang=lang)
    few = shuffled(sentences_of(training), 0)[:size] if size else training
    plain, teacher, student = (SemiCRF({}, paths(lists), nlp=spacy.blank(lang)) for _ in range(3))
    teacher.ner.add_encoder(None if encoder == "default" else encoder)
    network = encoder if encoder != "default" else _ENGLISH if lang == "en" else _MULTILINGUAL

    def taught(texts: Sequence[Text]) -> Tagger:
        if not teacher.ner.labels:
            teacher(texts)
        with warnings.catch_warnings(action="ignore"):
            examples = [text.example(student.nlp.vocab) for text in texts]
            student.ner.fit(examples, texts=(text.doc() for text in training), teacher=teacher.nlp)
        return student.tag

    trainers: dict[str, tuple[Callable[[Sequence[Text]], Tagger], SemiCRF | None]] = {
        "plain": (plain, plain),
        "encoder": (teacher, teacher),
        "student": (taught, student),
        "fine-tuned": (lambda texts: fine_tuned(network, sentences_of(texts), epochs), None),
    }
    lowered = [text._replace(words=[word.lower() for word in text.words]) for text in testing]
    table = Table(output, "System", "F1", "In lower case", "Calibration error", "Training, s", "Words/s")
    for name in systems.split(","):
        trainer, ours = trainers[name]
        started = time.process_time()
        tagger = trainer(few)
        trained = time.process_time()
        found = tagger([text.doc() for text in testing])
        speed = sum(len(text.words) for text in testing) / (time.process_time() - trained)
        error = f"{Reliability.of(ours.nlp, testing).error:.3f}" if ours else ""
        in_lower_case = score(lowered, tagger([text.doc() for text in lowered]))[2]
        table.row(name, score(testing, found)[2], in_lower_case, error, f"{trained - started:.0f}", f"{speed:,.0f}")


if __name__ == "__main__":
    run(main)
