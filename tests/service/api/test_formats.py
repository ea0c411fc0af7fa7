import csv
import io
from xml.etree import ElementTree

import pytest

from tests.service import samples


def table(response):
    assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


def test_csv_by_query_by_accept_and_from_a_job(service):
    request = samples.short()
    by_query = table(service.post(request, params={"format": "csv"}))
    by_accept = table(service.post(request, headers={"Accept": "text/csv"}))
    from_job = table(service.http.get(f"/v1/jobs/{service.submit(request)}/result?format=csv"))
    assert by_query == by_accept == from_job
    assert float(by_query[0]["value"]) == service.post(request).json()["rows"][0]["value"]


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("ruin/probability", {"json": samples.trivial(surplus=[0, 5, 10])}),
        ("batch", {"json": {"requests": [{"path": "ruin/probability", "request": samples.trivial()}, 7]}}),
        ("fit", {"content": samples.claims_file()}),
    ],
)
def test_every_kind_of_result_is_a_table_and_a_plot(service, path, body):
    def get(form):
        return service.http.post(f"/v1/{path}?format={form}", headers={"Prefer": "wait=60"}, **body)

    assert len(table(get("csv"))) > 1
    plot = get("svg")
    assert plot.headers["Content-Type"] == "image/svg+xml"
    assert "default-src 'none'" in plot.headers["Content-Security-Policy"]
    assert ElementTree.fromstring(plot.content).tag.endswith("svg")


def test_a_problem_stays_a_problem_in_any_format(service):
    response = service.post({}, params={"format": "svg"})
    assert (response.status_code, response.headers["Content-Type"]) == (422, "application/problem+json")
