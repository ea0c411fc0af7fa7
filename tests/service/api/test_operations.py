import base64
import json
import re

from prometheus_client.parser import text_string_to_metric_families

from lundberg_workers.broker import Tickets, queue_name
from lundberg_workers.work import Lane
from tests.service import samples


def test_metrics_count_requests_cache_hits_and_outcomes(service):
    names = (
        'lundberg_request_seconds_count{method="POST",route="/v1/ruin/probability",status="200"}',
        "lundberg_cache_hits_total",
        "lundberg_cache_misses_total",
        'lundberg_jobs_total{outcome="succeeded"}',
    )
    service.post(samples.short())
    before, request = list(map(service.metric, names)), samples.short()
    for _ in range(3):
        service.post(request)
    assert [service.metric(name) - old for name, old in zip(names, before, strict=True)] == [3, 2, 1, 1]
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    assert {"lundberg_queue_depth", "lundberg_workers"} <= {family.name for family in families}


def test_a_request_id_that_is_not_plain_is_replaced(service):
    response = service.http.get("/healthz", headers={"X-Request-ID": '"><script>'})
    assert re.fullmatch("[0-9a-f]{16}", response.headers["X-Request-ID"])


def test_the_docs_page_loads_everything_from_the_service(service):
    page = service.http.get("/", follow_redirects=True).text
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(links) >= 2
    assert all(link.startswith("/") and service.http.get(link).status_code == 200 for link in links)


def test_messages_to_workers_are_json(launch):
    redis = launch.redis()
    Tickets(redis.url).send([Lane.SHORT])
    message = json.loads(redis.client.lpop(queue_name(Lane.SHORT)))
    assert message["content-type"] == "application/json"
    assert json.loads(base64.b64decode(message["body"]))[0] == ["short"]
