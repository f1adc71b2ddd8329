from manyserver.pipeline.report.bibliography import references


def test_articles_books_and_notes_are_written_out():
    written = {"".join(entry) for entry in references()}
    assert written >= {
        "Whitt, W. (2002). Stochastic-Process Limits. Springer.",
        "Garnett, O., Mandelbaum, A. and Reiman, M. (2002). Designing a call center with impatient "
        "customers. Manufacturing & Service Operations Management 4, 208–227.",
        "Baccelli, F. and Hébuterne, G. (1981). On queues with impatient customers. "
        "Performance ’81, 159–179. (Details confirmed in part.)",
        "Lee, J. (n.d.). Simulation studies on asymptotic approximations analysis of M/M/s and "
        "M/D/s queues. Unidentified journal 14, 172–187. (Journal and year not confirmed.)",
    }
    assert [entry for entry in written if set(entry) & set("{}\\") or "others" in entry] == []
