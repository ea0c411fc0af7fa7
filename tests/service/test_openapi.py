import json
import re

from lundberg_service.gateway.app import create_app
from lundberg_service.settings import ServeSettings
from tests.service.harness import ROOT

DOCUMENT = create_app(ServeSettings()).openapi()


def test_the_committed_document_is_current():
    is_current = json.loads((ROOT / "openapi" / "openapi.json").read_text()) == DOCUMENT
    assert is_current, "run `make openapi`"


def test_operations_have_clean_and_distinct_ids():
    ids = [operation["operationId"] for item in DOCUMENT["paths"].values() for operation in item.values()]
    assert len(ids) == len(set(ids))
    assert all(re.fullmatch("[a-z]+(_[a-z]+){0,3}", name) for name in ids)


def test_every_field_is_described():
    schemas = DOCUMENT["components"]["schemas"]
    fields = {
        (name, key): field for name in schemas for key, field in schemas[name].get("properties", {}).items()
    }
    assert [place for place, field in fields.items() if "description" not in field] == []


def test_schemas_have_plain_names_and_every_reference_resolves():
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(DOCUMENT)))
    assert named == set(DOCUMENT["components"]["schemas"])
    assert all(re.fullmatch("[A-Za-z]+", name) for name in named)
