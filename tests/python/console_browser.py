"""Uses the console in headless Chromium: console_browser.py SIGN_IN_LINK STEP...

tests/e2e/console/browser.rs starts the server, names the steps and checks what they saved.
"""

import re
import shutil
import sys
from urllib.parse import urlencode, urljoin

from playwright.sync_api import Locator, Page, expect, sync_playwright

TIMEOUT_MS = 45_000
MARKUP = """<img src=x onerror="alert(1)"><i>'&amp;"""


def visit(page: Page, path: str, project: str = "default", **query: str) -> None:
    page.goto(urljoin(page.url, f"/console/p/{project}/{path}?{urlencode(query)}"))


def link(page: Page, name: str) -> Locator:
    return page.get_by_role("link", name=name, exact=True)


def button(page: Page, name: str) -> Locator:
    return page.get_by_role("button", name=name, exact=True)


def follow(page: Page, control: Locator) -> None:
    """Clicks, and waits until the next page's scripts have run."""
    with page.expect_navigation():
        control.click()


def text_field(page: Page) -> Locator:
    return page.get_by_label("Text", exact=True)


def save(page: Page, version: int, message: str = "", labels: str = "") -> None:
    button(page, "Review and save").click()
    page.get_by_label("Commit message").fill(message)
    page.get_by_label("Labels to move here").fill(labels)
    if labels:
        button(page, f"Save as v{version}").click()
        expect(page.get_by_text(f"Saving also moves {labels}.")).to_be_visible()
    follow(page, button(page, f"Save as v{version}"))
    expect(page.get_by_role("heading", name=f"Version {version}")).to_be_visible()


def sign_in(page: Page) -> None:
    page.wait_for_url("**/console/p/demo/prompts")
    expect(link(page, "support/reply")).to_be_visible()
    page.get_by_label("Switch project").click()
    follow(page, link(page, "default"))
    expect(link(page, "awkward/chat")).to_be_visible()
    expect(link(page, "support/reply")).to_have_count(0)


def create_and_edit(page: Page) -> None:
    editor = page.context.new_page()
    editor.goto(page.url)
    follow(editor, link(editor, "New text prompt"))
    editor.get_by_label("Name", exact=True).fill("greet")
    text_field(editor).fill("Hi @@@langfusePrompt:name=nowhere|label=production@@@")
    expect(editor.locator("#check")).to_contain_text("nowhere")
    text_field(editor).fill("Hi {{who}}, welcome.")
    expect(editor.locator("#check")).to_contain_text("No problems")
    expect(editor.locator(".template .variable")).to_have_text("{{who}}")
    save(editor, 1, "First", "production")
    editor.close()
    # The list has not been reloaded.
    follow(page, link(page, "greet"))

    follow(page, link(page, "Edit"))
    text_field(page).fill("{{who}} ")
    text_field(page).press_sequentially("{{w")
    expect(page.get_by_role("option", name="who")).to_be_visible()
    page.keyboard.press("Enter")
    text_field(page).press_sequentially(" @@@awk")
    page.get_by_role("option", name="awkward/text · version 1").click()
    expect(text_field(page)).to_have_value("{{who}} {{who}} @@@langfusePrompt:name=awkward/text|version=1@@@")
    text_field(page).fill("Hello {{who}}, welcome.")
    save(page, 2, "Warmer")
    expect(page.get_by_text("Production has not moved")).to_be_visible()


def diff_promote_and_roll_back(page: Page) -> None:
    follow(page, link(page, "Diff"))
    expect(page.locator("mark")).to_have_text(["Hi", "Hello"])
    follow(page, link(page, "Versions"))
    follow(page, link(page, "Promote"))
    expect(page.locator("mark")).to_have_text(["Hi", "Hello"])
    follow(page, button(page, "Move label"))
    expect(page.get_by_role("heading", name="Version 2")).to_contain_text("production")

    follow(page, page.locator(".history a", has_text="First"))
    follow(page, link(page, "Roll back"))
    expect(page.get_by_text("Production does not move")).to_be_visible()
    follow(page, link(page, "Move production too"))
    follow(page, button(page, "Roll back"))
    expect(page.get_by_role("heading", name="Version 3")).to_contain_text("production")
    expect(page.locator(".content")).to_have_text("Hi {{who}}, welcome.")
    expect(page.locator("#trail")).to_contain_text("v3 is made by rolling back")


def meet_a_conflict(page: Page) -> None:
    visit(page, "edit", name="greet")
    text_field(page).fill("My draft for {{who}}")
    button(page, "Review and save").click()
    page.get_by_label("Commit message").fill("Mine")

    other = page.context.new_page()
    other.goto(page.url)
    text_field(other).fill("Howdy {{who}}, welcome.")
    save(other, 4, "Theirs")
    other.close()

    button(page, "Save as v4").click()
    expect(page.get_by_role("alert")).to_contain_text("The newest version is now v4")
    expect(page.locator("dialog .diff").first).to_contain_text("Howdy")
    expect(text_field(page)).to_have_value("My draft for {{who}}")
    follow(page, button(page, "Save as v5 anyway"))
    expect(page.locator(".strip")).to_have_text("Mine")


def write_a_chat_with_a_contract(page: Page) -> None:
    visit(page, "edit", type="chat")
    page.get_by_label("Name", exact=True).fill("sorter")
    page.get_by_label("Message", exact=True).first.fill("Sort tickets.")
    page.get_by_label("Message", exact=True).last.fill("{{ticket}}")
    page.get_by_label("Temperature").fill("7")
    expect(page.locator("#check")).to_contain_text("must be from 0 to 2")
    expect(page.get_by_label("Temperature")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Temperature").fill("0.5")
    for section in ["Inputs", "Outputs", "Demonstrations"]:
        page.locator("summary", has_text=section).click()
    for control, name in [
        ("an input", "ticket"),
        ("an output", "queue"),
        ("a column", "ticket"),
        ("a column", "queue"),
        ("an example", "Charged twice"),
    ]:
        button(page, f"Add {control}").click()
        page.keyboard.insert_text(name)
    page.locator(".example textarea").last.fill("billing")
    save(page, 1)

    follow(page, link(page, "Try"))
    page.locator("[name='input.ticket']").fill("Late parcel")
    expected = ["Sort tickets.", "Charged twice", "billing", "Late parcel"]
    expect(page.locator("#compiled .message")).to_contain_text(expected)


def save_awkward_prompts(page: Page) -> None:
    for name in ["awkward/text", "awkward/chat"]:
        visit(page, "edit", name=name)
        save(page, 2)
    follow(page, link(page, "Edit"))
    page.get_by_label("Message", exact=True).last.fill("one\nand a half\ntwo\n@@@langfusePrompt:malformed")
    button(page, "Move down").first.click()
    save(page, 3)


def read_the_comparison(page: Page) -> None:
    visit(page, "traffic", "demo", name="support/reply")
    expect(page.locator(".shares text")).to_have_text(["v4", "v3", "v2", "v1"])
    expect(page.locator(".about").last).to_contain_text("low")
    follow(page, link(page, "Calls"))
    page.get_by_label("Baseline").select_option("3")
    follow(page, button(page, "Compare"))
    newest = page.locator(".comparison tbody tr").first
    expect(newest.locator("td").nth(1)).to_contain_text(re.compile(r"−\d+\.\d% better\s+p < 0\.001"))
    follow(page, link(page, "The calls of v4"))
    expect(page.locator(".calls tbody tr")).to_have_count(25)
    follow(page, link(page, "A/B"))
    expect(page.locator(".verdict")).to_contain_text("Version 4 wins")
    expect(page.locator(".plot").first.locator("circle")).to_have_count(2)


def run_an_experiment(page: Page) -> None:
    visit(page, "experiments", name="greet")
    challenger = page.get_by_label("Version", exact=True).last
    challenger.select_option("3")
    button(page, "Start experiment").click()
    expect(page.get_by_role("alert")).to_contain_text("3 is already an arm")
    challenger.select_option("2")
    follow(page, button(page, "Start experiment"))
    expect(page.locator(".verdict")).to_contain_text("Too few subjects")
    follow(page, link(page, "Promote v2"))
    follow(page, button(page, "Stop and promote"))
    expect(page.get_by_text("v2 was promoted")).to_be_visible()


def use_the_playground(page: Page) -> None:
    visit(page, "playground", name="greet", version="1")
    page.locator("[name='input.who']").fill("Ada")
    page.locator("[name=against]").select_option("2")
    texts = ["Hi Ada, welcome.", "Hello Ada, welcome."]
    expect(page.locator("#compiled pre")).to_have_text(texts)
    page.locator("[name=model]").fill("openai/any")
    button(page, "Run").click()
    expect(page.locator("#answers pre")).to_have_text([f"You said: {text}" for text in texts])


def see_markup_as_text(page: Page) -> None:
    def check() -> None:
        expect(page.locator("main")).to_contain_text(MARKUP)
        expect(page.locator("main img, main i, main script")).to_have_count(0)

    name, content = f"{MARKUP}/{MARKUP}", f"</textarea></pre><script>alert(1)</script>{MARKUP}"
    visit(page, "edit")
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_label("Tags, one a line").fill(MARKUP)
    text_field(page).fill(content)
    save(page, 1, MARKUP, "production")
    follow(page, link(page, "Edit"))
    expect(text_field(page)).to_have_value(content)
    text_field(page).fill(f"{content} again")
    button(page, "Review and save").click()
    expect(page.locator("dialog .diff")).to_contain_text(content)
    check()
    button(page, "Back to the draft").last.click()
    save(page, 2, MARKUP)

    visit(page, "experiments", name=name)
    page.get_by_label("Title").fill(MARKUP)
    follow(page, button(page, "Start experiment"))
    for path in ["prompts", "versions", "diff", "traffic", "calls", "experiments", "confirm", "playground"]:
        visit(page, path, name=name, do="rollback", version="1")
        check()
    page.locator("[name=model]").fill("openai/any")
    button(page, "Run").click()
    expect(page.locator("#answers pre")).to_have_text(f"You said: {content}")
    check()


def main(sign_in_link: str, *steps: str) -> None:
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    assert chromium, "Chromium is missing: run `make tools`"
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )
        context = browser.new_context()
        context.set_default_timeout(TIMEOUT_MS)
        errors: list[str] = []
        context.on(
            "console", lambda message: errors.append(message.text) if message.type == "error" else None
        )
        context.on("weberror", lambda error: errors.append(str(error.error)))
        page = context.new_page()
        page.goto(sign_in_link, wait_until="commit")
        for step in steps:
            globals()[step](page)
            assert not errors, f"errors in the browser's console during {step}: {errors}"
            print(f"done: {step}", flush=True)
        browser.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
