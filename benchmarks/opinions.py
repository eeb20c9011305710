"""Each case of the gallery by both methods."""

import json

import harness


def table(quick):
    rows = []
    cases = sorted((harness.ROOT / "docs/gallery").glob("*.toml"))
    for case in [each for each in cases if each.stem == "tug-of-war"] if quick else cases:
        seconds, printed = harness.pks("run", case, "--method=both", "--json")
        result = json.loads(printed)
        if "error" in result:
            rows.append((f"`{case.stem}`", "", "none", f"{seconds:.0f} s", result["error"].split(". ")[0]))
            continue
        other = result["other"]["scheme"] if result["other"] else "none"
        # The verdict goes on to say why the second run is not the series.
        verdict = "they agree" if result["agree"] and other == "series" else result["verdict"]
        rows.append((f"`{case.stem}`", result["scheme"], other, f"{seconds:.0f} s", verdict))
    return harness.markdown(("case", "scheme", "second opinion", "time", "verdict"), rows)


if __name__ == "__main__":
    harness.main(table)
