"""The frozen samples, and the means to change them as someone with a text editor would."""

import copy
import json
from dataclasses import replace
from functools import cache

import sepmodel as sm
from sepmodel.certificates.certificate import checksum
from tests.helpers import DATA


def path_of(name):
    """A sample of format 2, or one such as "format-1/ppt"."""
    return DATA / f"{name if '/' in name else f'format-2/{name}'}.json"


@cache
def document_of(name):
    return json.loads(path_of(name).read_text())


def sample(name):
    return sm.Certificate.load(path_of(name))


def claiming(certificate, **fields):
    return replace(certificate, claim=replace(certificate.claim, **fields))


def asking(certificate, **fields):
    return replace(certificate, question=replace(certificate.question, **fields))


def with_data(certificate, **arrays):
    return asking(certificate, data={**certificate.question.data, **arrays})


def edited(document, path, change):
    """``path`` is like "lower_proof.filters.0.real"; ``change`` is a value or a function."""
    document = node = copy.copy(document)
    *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in parents:
        node[step] = copy.copy(node[step])
        node = node[step]
    node[last] = change(node[last]) if callable(change) else change
    return document


def verify_resealed(document):
    """With a fresh checksum, so that only the mathematics can object."""
    try:
        certificate = sm.Certificate.from_document(document | {"sha256": checksum(document)})
    except sm.CertificateError as error:
        return sm.Verification(False, str(error))
    return sm.verify(certificate)


def refusal(certificate, state=None):
    outcome = sm.verify(certificate, state)
    assert not outcome, outcome
    return outcome.reason
