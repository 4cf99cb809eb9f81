"""The web page and /docs, in headless Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import ltcar_env as lt
from planner_service.server import running
from planner_service.settings import Settings

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("put Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=FLAGS)


@pytest.fixture
def blank(browser):
    """A tab that must raise no error and fetch nothing from another host."""
    page, faults = browser.new_page(reduced_motion="reduce"), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda r: re.match("http://127.0.0.1|data:|blob:", r.url) or faults.append(r.url))
    yield page
    page.close()
    assert not faults


@pytest.fixture
def page(blank, service):
    blank.goto(service.url)
    expect(blank.locator("#status")).to_contain_text("Converged")
    return blank


def plan(page):
    page.click("#go")
    expect(page.locator("#go")).to_be_enabled()


def pick(page, track):
    page.select_option("#track", track)
    expect(page.locator("#track-name")).to_contain_text(track)


def picture(page, selector):
    return page.locator(selector).evaluate("canvas => canvas.toDataURL()")


def test_plan_compare_and_download(page):
    pick(page, "chicane")
    plan(page)
    page.fill("#friction", "0.5")
    plan(page)
    dry, wet = (lt.plan("chicane", "max", {"base": "gt", "friction": friction}) for friction in (1, 0.5))
    expect(page.locator("#summary dd").first).to_have_text(f"{wet.duration:.2f} swas {dry.duration:.2f}")
    with page.expect_download() as download:
        page.click("#download")
    assert (lt.load_plan(download.value.path()).states == wet.states).all()


def test_the_fastest_lap(page):
    pick(page, "oval")
    page.select_option("#goal", "lap")
    plan(page)
    expect(page.locator("#summary dd").first).to_have_text(f"{lt.fastest_lap('oval', 'gt').duration:.2f} s")


def test_the_car_moves_and_the_plots_are_linked(page):
    pick(page, "skidpad")
    page.select_option("#goal", "speed")
    page.fill("#speed", "20")
    plan(page)
    parked = picture(page, "#map canvas >> nth=1")
    page.locator("#traces .surface").first.hover()
    assert 5 < float(page.input_value("#time")) < 10 and picture(page, "#map canvas >> nth=1") != parked
    expect(page.locator("#traces figcaption").first).to_contain_text("20.0")
    # 20^2 / 50 m/s^2, in g.
    expect(page.locator("#gg figcaption")).to_contain_text(re.compile(r"0\.8[12], "))
    clock = page.inner_text("#clock")
    page.click("#play")
    expect(page.locator("#clock")).not_to_have_text(clock)

    whole, box = picture(page, "#map canvas >> nth=0"), page.locator("#traces .surface").first.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 150, box["y"] + 40)
    page.mouse.up()
    assert picture(page, "#map canvas >> nth=0") != whole


def test_files_are_dropped_and_their_names_stay_text(page):
    name = "<img src=x onerror=alert(1)>"
    drop = """([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
    }"""
    page.evaluate(drop, [f"{name}.csv", "x,y\n0,0\n50,0\n100,oops\n150,0\n"])
    expect(page.locator("#error")).to_contain_text(f"{name}.csv could not be loaded. Row 4")
    assert page.input_value("#track") == "grand-prix"
    content = b"x,y,speed\n0,0,10\n50,0,10\n100,0,10\n"
    page.set_input_files("#file", {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": content})
    expect(page.locator("#track-name")).to_have_text(f"{name} 100 m, open")
    expect(page.locator("#notes")).to_contain_text("is assumed")
    page.select_option("#goal", "track")
    plan(page)
    expect(page.locator("#summary dd").first).to_have_text("10.00 s")
    assert page.locator("img").count() == 1 and page.locator("#error").is_hidden()


def test_a_map_s_two_files_and_the_picture_of_one_without_a_loop(page, ring_map):
    files = [
        {"name": name, "mimeType": "text/plain", "buffer": content} for name, content in ring_map.items()
    ]
    page.set_input_files("#file", files)
    expect(page.locator("#track-name")).to_contain_text("ring 18.")
    files[0]["buffer"] += b"negate: 1\n"
    page.set_input_files("#file", files)
    expect(page.locator("#error")).to_contain_text("no loop")
    expect(page.locator("#error canvas")).to_be_visible()


def test_cancelling_and_a_service_that_is_gone(page):
    held = []
    page.route("**/v1/plan", lambda route: held.append(route))
    page.click("#go")
    page.click("#cancel")
    expect(page.locator("#status")).to_have_text("Cancelled.")
    page.route("**/v1/plan", lambda route: route.abort())
    plan(page)
    expect(page.locator("#error")).to_contain_text("cannot be reached")


def test_the_branch_follows_the_sliders_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.click("nav >> text=Cornering")
    page.fill("#turn-speed", "40")
    page.fill("#balance", "20")
    car = lt.load_vehicle("gt")
    car = car.replace(a=car.a - 0.2 * car.wheelbase, b=car.b + 0.2 * car.wheelbase)
    limit = lt.equilibrium_branch(car, speed=40).largest_lateral_acceleration
    expect(page.locator("#handling")).to_contain_text(f"{limit:.2f} m/s")
    expect(page.locator("#branches figure").first).to_be_in_viewport()
    near = picture(page, "#branches canvas >> nth=0")
    page.check("#whole-branch")
    assert picture(page, "#branches canvas >> nth=0") != near
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_page_asks_for_the_key(blank):
    with running(Settings(in_process=True, api_key="s3cret")) as url:
        blank.goto(url)
        blank.fill("#key", "s3cret")
        blank.press("#key", "Enter")
        expect(blank.locator("#track-name")).to_contain_text("grand-prix")


def test_the_page_works_behind_a_prefix(blank, prefixed):
    blank.goto(prefixed)
    expect(blank.locator("#status")).to_contain_text("Converged")


@pytest.mark.parametrize("proxied", [False, True])
def test_docs_work_offline(blank, service, prefixed, proxied):
    blank.goto(f"{prefixed}docs" if proxied else f"{service.url}/docs")
    blank.click("text=Find every way to hold a steady turn")
    blank.click("text=Try it out")
    blank.click("button.execute")
    expect(blank.locator(".live-responses-table")).to_contain_text("counter_steering")
