"""Finds a Chromium for the dashboard's tests. Run as a module, it installs one if there is none."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Error, sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
MAC_PATHS = [f"/Applications/{name}.app/Contents/MacOS/{name}" for name in ("Chromium", "Google Chrome")]
# The browser talks to the test's own servers and to nothing else.
ARGUMENTS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PREFERENCES = {"network.proxy.type": 0, "network.dns.disabled": True}  # the same, for Firefox
LAUNCH_SECONDS, INSTALL_SECONDS = 90, 300
MISSING = "No Chromium or Chrome would start. Install one, or run `python -m playwright install --with-deps chromium`."


def is_required():
    return os.environ.get("CI", "").lower() in ("true", "1")


def launch(playwright):
    """The first browser that starts, or None. Being installed is not enough: a library may be missing."""
    if os.environ.get("DASHBOARD_BROWSER") == "firefox":  # the system's own build, by WebDriver BiDi
        path = shutil.which("firefox") or shutil.which("firefox-esr")
        return playwright.firefox.launch(channel="moz-firefox", executable_path=path, firefox_user_prefs=PREFERENCES)
    for path in (playwright.chromium.executable_path, *map(shutil.which, NAMES), *MAC_PATHS):
        if path and Path(path).exists():
            try:
                return playwright.chromium.launch(executable_path=path, args=ARGUMENTS, timeout=1000 * LAUNCH_SECONDS)
            except Error as error:
                print(f"{path} did not start: {error.message.splitlines()[0]}")
    return None


def working_version():
    with sync_playwright() as playwright:
        browser = launch(playwright)
        return browser and browser.version


def installers():
    """Each is a list of commands. The system's comes first, since it also brings the libraries that Chromium needs."""
    if os.geteuid() == 0:
        if shutil.which("apt-get"):
            yield [["apt-get", "update"], ["apt-get", "install", "--yes", "--no-install-recommends", "chromium"]]
        elif shutil.which("dnf"):
            yield [["dnf", "install", "--assumeyes", "chromium"]]
    yield [[sys.executable, "-m", "playwright", "install", "--no-shell", "chromium"]]


def run(command, seconds=INSTALL_SECONDS):
    print(f"Installing a browser: {' '.join(command)}", flush=True)
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"},
        start_new_session=True,  # so that its downloader can be ended with it
    )
    try:
        output, _ = process.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        print(f"  It was stopped after {seconds} s.")
    else:
        if process.returncode:
            print("  It failed:", *output.strip().splitlines()[-4:], sep="\n    ")
    finally:
        if process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


def main(find=working_version, ways=installers):
    version = find()
    for commands in ways():
        if version:
            break
        for command in commands:
            run(command)
        version = find()
    if version:
        print(f"The dashboard's tests will use Chromium {version}.")
        return 0
    print(MISSING, "With CI=true that is a failure." if is_required() else "The dashboard's tests will be SKIPPED.")
    return int(is_required())


if __name__ == "__main__":
    sys.exit(main())
