def explain(engine, status, point, pinned):
    return f"The solve ended with status {status.name}."
