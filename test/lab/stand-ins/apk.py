#!/usr/bin/python3
"""Stands in for apk, which Debian lacks, as the source and manuals of apk-tools 2.14 have it behave.

What is installed is the solution of the constraints in /etc/apk/world. An index is a JSON list of packages.
"""
import argparse
import fcntl
import hashlib
import json
import os
import re
import sys
import urllib.request

parser = argparse.ArgumentParser()
parser.add_argument("applet", choices=["add", "del", "update", "policy", "version"])
parser.add_argument("names", nargs="*")
parser.add_argument("--cache-dir", default="/var/cache/apk")
parser.add_argument("-l", "--limit")
for flag in ["--simulate", "--upgrade", "--quiet"]:
    parser.add_argument(flag, action="store_true")
args = parser.parse_intermixed_args()
writes = args.applet in ("add", "del", "update") and not args.simulate


def fail(message, code=1):
    print(f"ERROR: {message}", file=sys.stderr)
    sys.exit(code)


def say(message):
    if not args.quiet:
        print(message)


def name_of(constraint):
    return re.sub("[=~].*", "", constraint)


def order_of(package):
    return [int(number) for number in re.findall(r"\d+", package["V"])]


def load_indexes():
    """A command that writes fetches a missing index. A simulation never does."""
    packages, unavailable = [], 0
    for url in open("/etc/apk/repositories").read().split():
        path = f"{args.cache_dir}/APKINDEX.{hashlib.sha1(url.encode()).hexdigest()[:8]}.tar.gz"
        try:
            if args.applet == "update" or (writes and args.applet == "add" and not os.path.exists(path)):
                index = urllib.request.urlopen(f"{url}/APKINDEX").read()
                open(path, "wb").write(index)
            packages += [{**package, "url": url} for package in json.load(open(path))]
        except OSError as error:
            print(f"WARNING: opening {url}: {error}", file=sys.stderr)
            unavailable += 1
    return packages, unavailable


def meets(package, constraint):
    name, sign, version = re.match("([^=~]*)(.?)(.*)", constraint).groups()
    if package["P"] != name:
        return not sign and name in map(name_of, package["p"].split())
    return not sign or package["V"] == version or (sign == "~" and re.match(rf"{re.escape(version)}\b", package["V"]))


def solve(world):
    chosen = {}

    def choose(constraint):
        if any(meets(package, constraint) for package in chosen.values()):
            return
        fits = [package for package in [*installed.values(), *offered] if meets(package, constraint)]
        fits = [one for one in fits if all(need[0] == "!" or any(meets(other, need) for other in offered) for need in one["D"].split())]
        if not fits:
            fail(f"unable to select packages:\n  {name_of(constraint)} (no such package):\n    required by: world[{constraint}]")
        stays = lambda one: one["P"] in installed and installed[one["P"]]["V"] == one["V"]
        package = max(fits, key=lambda one: (stays(one) and not (args.upgrade and constraint in args.names), order_of(one)))
        chosen[package["P"]] = package
        for need in package["D"].split():
            if need[0] != "!":
                choose(need)

    for constraint in sorted(world, key=lambda one: one == name_of(one)):
        choose(constraint)
    for package in chosen.values():
        banned = [need[1:] for need in package["D"].split() if need[0] == "!"] + [package["P"]]
        for rival in chosen.values():
            if rival is not package and any(meets(rival, name) for name in banned):
                users = [f"{one['P']}-{one['V']}[{rival['P']}]" for one in chosen.values() if rival["P"] in one["D"].split()]
                users += [f"world[{rival['P']}]"] * (rival["P"] in world)
                fail(f"unable to select packages:\n  {rival['P']}-{rival['V']}:\n    breaks: {package['P']}-{package['V']}\n    satisfies: {' '.join(users)}")
    return chosen


def commit(world, chosen):
    """Each package that is broken counts as an error, whether or not this command has touched it."""
    errors = 0
    names = [name for name in {**installed, **chosen} if installed.get(name, {}).get("V") != chosen.get(name, {}).get("V")]
    for number, name in enumerate(names, 1):
        old, new = installed.get(name), chosen.get(name)
        verb = "Purging" if not new else "Installing" if not old else "Upgrading" if order_of(new) > order_of(old) else "Downgrading"
        say(f"({number}/{len(names)}) {verb} {name} ({' -> '.join(one['V'] for one in (old, new) if one)})")
        if new and writes and not any(one["P"] == name and one["V"] == new["V"] for one in json.load(urllib.request.urlopen(f"{new['url']}/APKINDEX"))):
            fail(f"{name}-{new['V']}: package mentioned in index not found (try 'apk update')")
        if new and writes and new.get("fails"):
            print(f"ERROR: {name}-{new['V']}.post-install: script exited with error 1", file=sys.stderr)
            new["f"] = "s"
    for name in chosen:
        chosen[name] = chosen[name] if name in names else installed[name]
        errors += bool(chosen[name].get("f"))
    if writes:
        open("/etc/apk/world", "w").write("".join(f"{constraint}\n" for constraint in sorted(world)))
        blocks = ["".join(f"{key}:{one[key]}\n" for key in "PVDpf" if one.get(key)) for one in chosen.values()]
        open("/lib/apk/db/installed", "w").write("".join(f"{block}\n" for block in blocks))
    say(f"{f'{errors} error' + 's' * (errors > 1) + ';' if errors else 'OK:'} 0 MiB in {len(chosen)} packages")
    sys.exit(errors)


if writes:
    try:
        lock = open("/run/apk.lock", "a")
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        fail(f"Unable to lock database: {error.strerror}", 99)
offered, unavailable = load_indexes()
records = [dict(re.findall("(?m)^(.):(.*)", block)) for block in open("/lib/apk/db/installed").read().split("\n\n")]
installed = {record["P"]: {"D": "", "p": "", **record} for record in records if record}
world = open("/etc/apk/world").read().split()
others = [constraint for constraint in world if name_of(constraint) not in map(name_of, args.names)]

if args.applet == "update":
    sys.exit(unavailable)
elif args.applet == "add":
    commit(others + args.names, solve(others + args.names))
elif args.applet == "del":
    chosen = solve(others)
    kept = [name for name in args.names if name in chosen]
    if kept:
        say("World updated, but the following packages are not removed due to:")
        for name in kept:
            say(f"  {name}: {' '.join(one['P'] for one in chosen.values() if name in one['D'].split())}")
        say("")
    commit(others, chosen)
for name in args.names:
    versions = sorted((one for one in [*installed.values(), *offered] if one["P"] == name), key=order_of)
    if args.applet == "policy" and versions:
        print(f"{name} policy:")
        for one in versions:
            print(f"  {one['V']}:\n    {one.get('url', 'lib/apk/db/installed')}")
    elif name in installed and order_of(versions[-1]) > order_of(installed[name]):
        print(f"{name}-{installed[name]['V']} < {versions[-1]['V']} ")
