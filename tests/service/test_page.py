"""The web page and /docs, in headless Chromium."""

import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import ltcar_env as lt
from planner_service.server import running
from planner_service.settings import Settings

pytestmark = pytest.mark.slow

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
MARKUP = "<img src=x onerror=alert(1)>"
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
    expect(blank.locator("#plan-status")).to_contain_text("Converged")
    return blank


def finished(page, view="plan"):
    expect(page.locator(f"#{view}-cancel")).to_be_hidden()


def plan(page):
    page.click("#plan-go")
    finished(page)


def pick(page, track):
    page.select_option("#track", track)
    expect(page.locator("#plan-view .title")).to_contain_text(track)


def upload(page, selector, files):
    page.set_input_files(selector, [{"name": n, "mimeType": "text/plain", "buffer": files[n]} for n in files])


def drop(page, name, text):
    script = """([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
    }"""
    page.evaluate(script, [name, text])


def picture(page, selector):
    return page.locator(selector).evaluate("canvas => canvas.toDataURL()")


def numbers(locator):
    return [float(n) for n in re.findall(r"-?\d+\.\d+", locator.inner_text().replace("\u2212", "-"))]


def chart(page, title):
    return page.locator(".charts figure:visible").filter(
        has=page.locator("b", has_text=re.compile(f"^{title}"))
    )


def point_at(page, view, time):
    page.fill(f"#{view}-view .time", f"{time:.3f}".rstrip("0").rstrip("."))


def download(page, kind):
    page.locator("#downloads").evaluate("details => details.open = true")
    with page.expect_download() as started:
        page.click(f"#downloads [value={kind}]")
    return started.value


def fits_the_screen(page):
    script = "[...document.querySelectorAll('html, .scrolling')].every(e => e.scrollWidth <= e.clientWidth)"
    return page.evaluate(script)


def test_a_run_is_set_against_the_one_before_and_downloaded(page, tmp_path):
    pick(page, "chicane")
    plan(page)
    expect(chart(page, "Time against")).to_have_count(0)
    page.click("#parameters summary")
    expect(page.locator("#vehicle-model")).to_have_text("single-track")
    page.fill("#friction", "0.5")
    expect(page.locator("#vehicle-model")).to_have_text("single-track, changed")
    plan(page)
    dry, wet = (lt.plan("chicane", "max", {"base": "gt", "friction": friction}) for friction in (1, 0.5))
    expect(page.locator("#plan-view dd").first).to_have_text(f"{wet.duration:.2f} swas {dry.duration:.2f}")
    point_at(page, "plan", wet.time[300])
    lost = wet.time[300] - np.interp(wet.s[300], dry.s, dry.time)
    assert lost > 0.5 and numbers(chart(page, "Time against")) == pytest.approx([lost], abs=0.006)

    assert (lt.load_plan(download(page, "json").path()).states == wet.states).all()
    wet.save_csv(tmp_path / "csv")
    for kind in ("tum", "f1tenth"):
        wet.save_race_line(tmp_path / kind, kind)
    for kind, ending in (("csv", ""), ("tum", "-tum"), ("f1tenth", "-f1tenth")):
        file = download(page, kind)
        assert file.suggested_filename == f"chicane-gt{ending}.csv"
        assert file.path().read_bytes() == (tmp_path / kind).read_bytes()


def test_the_fastest_lap_of_one_s_own_car(page, tmp_path):
    drop(page, f"{MARKUP}.toml", 'base = "gt"\nmas = 1\n')
    expect(page.locator("#error")).to_contain_text(f"{MARKUP}.toml could not be loaded. Unknown")
    # The values are between the sliders' steps, and the grip is beyond their range.
    (path := tmp_path / "car.toml").write_text(
        f'base = "gt"\nname = "{MARKUP}"\nmass = 1234.5\nfriction = 1.377'
    )
    page.set_input_files("#vehicle-file", path)
    expect(page.locator("#vehicle")).to_have_value("car.toml")
    pick(page, "oval")
    page.select_option("#goal", "lap")
    plan(page)
    assert download(page, "json").path().read_bytes() == lt.fastest_lap("oval", path).to_json()
    expect(page.locator("#plan-view .title")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 1 and page.locator("#error").is_hidden()


def test_a_car_with_downforce_has_sliders_for_it(page):
    page.click("#parameters summary")
    expect(page.locator("#downforce")).to_be_hidden()
    page.select_option("#vehicle", "f1")
    for slider, value in (("downforce", "1.5"), ("aero_balance", "-4"), ("roll_balance", "10")):
        page.fill(f"#{slider}", value)
    pick(page, "chicane")
    plan(page)
    f1, sent = lt.load_vehicle("f1"), lt.load_plan(download(page, "json").path())
    changes = {"downforce": 1.5 * f1.downforce, "aero_balance": f1.aero_balance - 0.04, "roll_balance": 0.6}
    assert sent.vehicle == f1.replace(**changes) and sent.status == "converged"


def test_height_and_banking_are_drawn_and_can_be_changed(page):
    expect(chart(page, "Height")).to_have_count(0)
    pick(page, "hill-circuit")
    track, height = lt.load_track("hill-circuit"), chart(page, "Height")
    height.locator(".surface").hover()
    assert numbers(height) == pytest.approx([np.interp(track.length / 2, track.s, track.height)], abs=1.5)
    by_height = picture(page, "#plan-view .map canvas >> nth=0")
    page.select_option("#plan-view .layer", "banking")
    assert picture(page, "#plan-view .map canvas >> nth=0") != by_height
    page.click("#track-options summary")
    page.check("[name=flat]")
    expect(page.locator(".charts figure:visible")).to_have_count(0)
    page.fill("[name=banking]", "-12")
    page.keyboard.press("Enter")
    chart(page, "Banking").locator(".surface").hover()
    assert numbers(chart(page, "Banking")) == [-12]


def test_a_run_is_compared_only_with_one_on_the_same_line(page):
    pick(page, "oval")
    plan(page)
    page.click("#track-options summary")
    for option, charts in (("flat", 1), ("reverse", 0)):
        page.check(f"[name={option}]")
        expect(page.locator("#plan-status")).to_contain_text("Press Plan")
        plan(page)
        expect(chart(page, "Time against")).to_have_count(charts)


def test_the_car_moves_and_the_plots_are_linked(page):
    pick(page, "skidpad")
    page.select_option("#goal", "speed")
    page.fill("#speed", "20")
    plan(page)
    parked, speed = picture(page, "#plan-view .map canvas >> nth=1"), chart(page, "Speed")
    speed.locator(".surface").hover()
    assert 5 < float(page.input_value("#plan-view .time")) < 10
    assert picture(page, "#plan-view .map canvas >> nth=1") != parked and numbers(speed) == [20]
    # 20^2 / 50 m/s^2, in g.
    expect(page.locator("#gg figcaption")).to_contain_text(re.compile(r"0\.8[12], "))
    clock = page.inner_text("#plan-view .clock")
    page.click("#plan-view .play")
    expect(page.locator("#plan-view .clock")).not_to_have_text(clock)

    whole, box = picture(page, "#plan-view .map canvas >> nth=0"), speed.locator(".surface").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 150, box["y"] + 40)
    page.mouse.up()
    assert picture(page, "#plan-view .map canvas >> nth=0") != whole


def test_files_are_dropped_and_their_names_stay_text(page):
    drop(page, f"{MARKUP}.csv", "x,y\n0,0\n50,0\n100,oops\n150,0\n")
    expect(page.locator("#error")).to_contain_text(f"{MARKUP}.csv could not be loaded. Row 4")
    expect(page.locator("#track")).to_have_value("grand-prix")
    upload(page, "#track-file", {f"{MARKUP}.csv": b"x,y,speed\n0,0,10\n50,0,10\n100,0,10\n"})
    expect(page.locator("#plan-view .title")).to_have_text(f"{MARKUP} 100 m, open")
    expect(page.locator("#track-notes")).to_contain_text("is assumed")
    page.select_option("#goal", "track")
    plan(page)
    expect(page.locator("#plan-view dd").first).to_have_text("10.00 s")
    assert page.locator("img").count() == 1 and page.locator("#error").is_hidden()


def test_a_map_one_file_at_a_time_and_the_picture_of_one_without_a_loop(page, ring_map):
    upload(page, "#track-file", {"ring.png": ring_map["ring.png"]})
    expect(page.locator("#error")).to_contain_text("Now choose its YAML")
    upload(page, "#track-file", {"ring.yaml": ring_map["ring.yaml"]})
    expect(page.locator("#plan-view .title")).to_contain_text("ring 18.")
    page.select_option("#vehicle", "indy")
    expect(page.locator("#plan-status")).to_contain_text("Pick a smaller car")
    # The middle of the ring is wall.
    middle = "c => c.getContext('2d').getImageData(c.width / 2, c.height / 2, 1, 1).data[3]"
    assert page.locator("#plan-view .map canvas").first.evaluate(middle) > 100
    upload(page, "#track-file", ring_map | {"ring.yaml": ring_map["ring.yaml"] + b"negate: 1\n"})
    expect(page.locator("#error")).to_contain_text("no loop")
    expect(page.locator("#error canvas")).to_be_visible()


def test_sensitivities_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    pick(page, "oval")
    page.click("nav >> text=Sensitivities")
    found = lt.sensitivities(lt.fastest_lap("oval", "gt"))
    expect(page.locator("#effects label")).to_have_count(len(found))
    assert page.locator("#effects label").all_inner_texts()[:8] == list(found.per_percent)[:8]
    changes = [0.01 * found["friction"], 10 * found["mass"], 5000 * found["max_power"]]
    changes.append(0.01 * (found["b"] - found["a"]))
    assert numbers(page.locator("#sensitivities-view dl"))[1:] == pytest.approx(changes, abs=6e-4)
    page.check("#effects [value=mass]")
    expect(page.locator("#effect-detail")).to_contain_text("mass, kg")
    page.press("#sensitivities-view .time", "End")
    accrued = numbers(chart(page, "Lap time for 1% more mass"))
    assert accrued == pytest.approx([1e3 * found.per_percent["mass"]], abs=0.06) and fits_the_screen(page)


def test_a_log_beside_the_fastest_lap_on_a_phone(page, oval_log):
    page.set_viewport_size({"width": 360, "height": 740})
    pick(page, "oval")
    page.click("nav >> text=Log")
    content = oval_log.replace(b"Speed (km/h)", MARKUP.encode())
    upload(page, "#log-file", {f"{MARKUP}.csv": content})
    expect(page.locator("#error")).to_contain_text(f"{MARKUP}.csv could not be loaded")
    options = {"columns": f"speed={MARKUP}", "units": "speed=km/h", "steering_ratio": "14"}
    for name, value in options.items():
        page.fill(f"#log-options [name={name}]", value)
    page.keyboard.press("Enter")
    expect(page.locator("#log-notes")).to_contain_text(f"speed from '{MARKUP}' in km/h")
    log = lt.load_log(oval_log, steering_ratio=14)
    for lap in (2, 1):
        expect(page.locator("#log-view dt").first).to_have_text(f"Lap {lap} of the log")
        result = lt.compare(log, "oval", "gt", lap=lap)
        assert numbers(page.locator("#log-view dd").nth(2))[0] == pytest.approx(result.gap, abs=0.006)
        corner = result.corners[1]
        assert numbers(page.locator("#corners tbody tr").nth(1))[2] == pytest.approx(corner.loss, abs=0.006)
        page.click("#corners button >> nth=1")
        assert numbers(chart(page, "Speed")) == pytest.approx([corner.fastest_speed, corner.speed], abs=0.06)
        when = result.start_time + np.interp(corner.apex, result.driven.s, result.driven.time)
        steer = np.degrees(np.interp(when, log.time, log.steer))
        assert numbers(chart(page, "Steer"))[1] == pytest.approx(steer, abs=0.06)
        page.select_option("#log-lap", "1")
    assert page.locator("img").count() == 1 and fits_the_screen(page)


def test_a_real_log_is_its_own_track(page, real_logs):
    page.click("nav >> text=Log")
    page.set_input_files("#log-file", path := real_logs / "Putnam_park2023_run4_2.csv")
    expect(page.locator("#error")).to_contain_text("does not fit")
    page.click("#log-as-track")
    expect(page.locator("#log-view dd").nth(2)).to_contain_text(f"+{lt.compare(path, path, 'gt').gap:.2f} s")


def test_by_keyboard_alone(page, oval_log, tmp_path):
    def tab_to(selector, *keys):
        focused = page.locator(f"{selector}:focus-visible")
        assert any(page.keyboard.press("Tab") or focused.count() for _ in range(60)), selector
        for key in keys:
            page.keyboard.press(key)

    tab_to("#track", *"oval")
    expect(page.locator("#plan-view .title")).to_contain_text("oval 1.00 km")
    tab_to("#plan-go", "Enter")
    expect(page.locator("#plan-status")).to_contain_text("Converged")
    expect(page.locator("#plan-go")).to_be_focused()
    tab_to("#downloads summary", "Enter")
    with page.expect_download() as started:
        tab_to("[value=tum]", "Enter")
    assert started.value.suggested_filename == "oval-gt-tum.csv"
    tab_to("#plan-view .time", "PageUp", "PageUp", "PageUp")
    tab_to("#plan-view .zoom-in", "Enter")
    first, now, last = page.eval_on_selector("#plan-view .time", "e => [+e.min, +e.value, +e.max]")
    assert 0 < first < now < last

    tab_to("[href='#sensitivities']", "Enter")
    expect(page.locator("#effect-detail")).to_contain_text("friction:")
    tab_to("#effects input", "ArrowDown")
    expect(page.locator("#effect-detail")).not_to_contain_text("friction:")

    tab_to("[href='#log']", "Enter")
    (path := tmp_path / "run.csv").write_bytes(oval_log)
    with page.expect_file_chooser() as chooser:
        tab_to("#log-file", "Space")
    chooser.value.set_files(path)
    expect(page.locator("#error")).to_contain_text("steering ratio")
    tab_to("[name=steering_ratio]", *"14", "Enter")
    expect(page.locator("#corners")).to_be_visible()
    tab_to("#corners button", "Enter")
    assert float(page.input_value("#log-view .time")) > 0

    tab_to("[href='#cornering']", "Enter")
    expect(page.locator("#turn-point")).to_be_enabled()
    tab_to("#turn-point", "Home")
    assert numbers(chart(page, "Steer")) == [0, 0]


def test_cancelling_and_a_service_that_is_gone(page):
    held = []
    page.route("**/v1/plan", lambda route: held.append(route))
    page.click("#plan-go")
    page.click("#plan-cancel")
    expect(page.locator("#plan-status")).to_have_text("Cancelled.")
    expect(page.locator("#plan-go")).to_be_focused()
    page.route("**/v1/plan", lambda route: route.abort())
    plan(page)
    expect(page.locator("#error")).to_contain_text("cannot be reached")


def test_the_branch_follows_the_sliders_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    plan(page)
    assert fits_the_screen(page)
    page.click("nav >> text=Cornering")
    page.fill("#turn-speed", "40")
    page.fill("#weight", "20")
    car = lt.load_vehicle("gt")
    car = car.replace(a=car.a - 0.2 * car.wheelbase, b=car.b + 0.2 * car.wheelbase)
    limit = lt.equilibrium_branch(car, speed=40).largest_lateral_acceleration
    expect(page.locator("#cornering-view dl")).to_contain_text(f"{limit:.2f} m/s")
    expect(page.locator("#cornering-view figure").first).to_be_in_viewport()
    near = picture(page, "#cornering-view canvas >> nth=0")
    page.check("#whole-branch")
    assert picture(page, "#cornering-view canvas >> nth=0") != near and fits_the_screen(page)


def test_banking_into_the_turn_raises_the_limit(page):
    page.click("nav >> text=Cornering")
    page.fill("#turn-banking", "10")
    limit = lt.equilibrium_branch("gt", speed=20, banking=-np.radians(10)).largest_lateral_acceleration
    assert limit > lt.equilibrium_branch("gt", speed=20).largest_lateral_acceleration
    expect(page.locator("#cornering-view dl")).to_contain_text(f"{limit:.2f} m/s")


def test_the_page_asks_for_the_key(blank):
    with running(Settings(in_process=True, api_key="s3cret")) as url:
        blank.goto(url)
        blank.fill("#key", "s3cret")
        blank.press("#key", "Enter")
        expect(blank.locator("#plan-view .title")).to_contain_text("grand-prix")


def test_the_page_works_behind_a_prefix(blank, prefixed):
    blank.goto(prefixed)
    expect(blank.locator("#plan-status")).to_contain_text("Converged")


@pytest.mark.parametrize("proxied", [False, True])
def test_docs_work_offline(blank, service, prefixed, proxied):
    blank.goto(f"{prefixed}docs" if proxied else f"{service.url}/docs")
    blank.click("text=Find every way to hold a steady turn")
    blank.click("text=Try it out")
    blank.click("button.execute")
    expect(blank.locator(".live-responses-table")).to_contain_text("counter_steering")
