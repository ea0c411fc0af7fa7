from lundberg_service.gateway.schemas import BatchAnswer
from tests.service import samples
from tests.service.harness import eventually


def batch(*requests):
    return {"requests": [{"path": "ruin/probability", "request": request} for request in requests]}


def test_results_come_in_order_and_use_the_cache(service):
    known, twice, once = samples.short(), samples.short(), samples.trivial()
    service.post(known)
    response = service.post(batch(twice, known, once, twice), "batch", headers={"X-Request-ID": "ordered"})
    BatchAnswer.model_validate_json(response.content, extra="forbid")
    answers = [entry["result"] for entry in response.json()["results"]]

    assert all(map(samples.is_right, answers))
    assert [[answer["rows"][0]["surplus"]] for answer in answers] == [
        request["surplus"] for request in (twice, known, once, twice)
    ]
    assert [answer["cached"] for answer in answers] == [False, True, False, False]
    assert len(service.logged("computing", request_id="ordered")) == 2
    assert service.post(once).json()["cached"] is True


def test_bad_items_fail_alone_and_point_into_the_batch(service):
    request = batch(samples.trivial(surplus=[-1]), samples.short())
    request["requests"] += [{"path": "ruin/probabilty", "request": {}}, {"path": "ruin/probability"}, 7]
    job = service.job(service.submit(request, "batch"), wait=30)
    bad, good, *malformed = job["result"]["results"]

    assert job["status"] == "succeeded"
    assert samples.is_right(good["result"])
    assert [entry["error"]["errors"][0]["pointer"] for entry in (bad, *malformed)] == [
        "/requests/0/request/surplus/0",
        "/requests/2/path",
        "/requests/3/request",
        "/requests/4",
    ]


def test_a_batch_shows_progress_and_cancelling_it_empties_the_queue(service):
    job_id = service.submit(batch(samples.short(), samples.endless(), samples.endless()), "batch")
    eventually(lambda: service.job(job_id)["progress"] > 0.33)
    assert service.cancel(job_id)["status"] == "cancelled"
    assert service.metric('lundberg_queue_depth{lane="long"}') == service.metric("lundberg_running") == 0


def test_a_thousand_requests_are_taken_and_no_more(service):
    request = samples.trivial()
    assert len(service.post(batch(*[request] * 1000), "batch").json()["results"]) == 1000
    for size in (0, 1001):
        assert service.post(batch(*[request] * size), "batch").json()["errors"][0]["pointer"] == "/requests"


def test_the_rows_of_all_answers_together_are_limited(service):
    large = samples.trivial(surplus=list(range(300)), horizon=list(range(1, 301)))
    assert "1,000,000 rows" in service.post(batch(*[large] * 12), "batch").json()["detail"]


def test_a_long_batch_holds_up_neither_a_small_one_nor_a_caller_of_one_of_its_items(service):
    buried = samples.short()
    job_id = service.submit(batch(samples.endless(), buried), "batch")
    assert samples.is_right(service.post(buried).json())
    assert samples.is_right(service.post(batch(samples.trivial()), "batch").json()["results"][0]["result"])
    assert service.cancel(job_id)["status"] == "cancelled"
