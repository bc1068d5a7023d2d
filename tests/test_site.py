"""The site's search, in headless Chromium."""

import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
PATIENCE = 240_000  # ms
FIRST_RESULTS = {
    "--replicates": "--replicates",
    "installation": "Install",
    "calibration": "Fitting",
}


@pytest.mark.extended
@pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")
def test_search_finds_options_and_other_words_for_a_subject(tmp_path):
    pytest.importorskip("material", reason="the docs extra is not installed")
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    build = [sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True)
    files = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), files) as server,
        playwright.sync_playwright() as run,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            flags = ["--disable-gpu", "--disable-background-networking"]
            browser = run.chromium.launch(executable_path=CHROMIUM, args=flags, timeout=PATIENCE)
            page = browser.new_page()
            page.set_default_timeout(PATIENCE)
            for query, text in FIRST_RESULTS.items():
                page.goto(f"http://127.0.0.1:{server.server_port}/index.html?q={query}")
                first = page.locator(".md-search-result__item").first
                playwright.expect(first).to_contain_text(text, timeout=PATIENCE)
        finally:
            server.shutdown()
