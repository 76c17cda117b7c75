-- Times are milliseconds since 1970. Each `spec` is JSON.
CREATE TABLE workloads (tenant TEXT PRIMARY KEY, release TEXT NOT NULL, spec TEXT NOT NULL);

-- `due` is that of the worker's first waiting job, so a poll reads no idle worker.
CREATE TABLE workers (
    tenant TEXT NOT NULL, name TEXT NOT NULL, spec TEXT NOT NULL, concurrency INTEGER NOT NULL, due INTEGER,
    PRIMARY KEY (tenant, name)
) WITHOUT ROWID;
CREATE INDEX workers_by_due ON workers (due) WHERE due IS NOT NULL;

-- `at` is when a waiting job is due, a running one's lease ends, or a dead one failed.
CREATE TABLE jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, tenant TEXT NOT NULL, name TEXT NOT NULL, state TEXT NOT NULL,
    at INTEGER NOT NULL, size INTEGER NOT NULL, attempts INTEGER NOT NULL DEFAULT 0, token INTEGER, error TEXT
);
CREATE INDEX jobs_by_worker ON jobs (tenant, state, name, at);
CREATE INDEX jobs_by_lease ON jobs (at) WHERE token IS NOT NULL;

-- Apart from `jobs`, so that a change of state does not write a payload again.
CREATE TABLE payloads (id INTEGER PRIMARY KEY, payload BLOB NOT NULL);

CREATE TABLE usage (tenant TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE schedules (
    id INTEGER PRIMARY KEY, tenant TEXT NOT NULL, name TEXT NOT NULL, spec TEXT NOT NULL,
    due INTEGER NOT NULL, token INTEGER, leased_until INTEGER NOT NULL DEFAULT 0,
    UNIQUE (tenant, name)
);
CREATE INDEX schedules_by_due ON schedules (due);

CREATE TRIGGER job_added AFTER INSERT ON jobs BEGIN
    INSERT INTO usage VALUES (new.tenant, new.size) ON CONFLICT DO UPDATE SET bytes = bytes + new.size;
    UPDATE workers SET due = new.at WHERE tenant = new.tenant AND name = new.name AND (due IS NULL OR due > new.at);
END;

CREATE TRIGGER job_moved AFTER UPDATE OF state ON jobs BEGIN
    UPDATE workers
    SET due = (SELECT min(at) FROM jobs WHERE tenant = new.tenant AND state = 'waiting' AND name = new.name)
    WHERE tenant = new.tenant AND name = new.name;
END;

CREATE TRIGGER job_removed AFTER DELETE ON jobs BEGIN
    DELETE FROM payloads WHERE id = old.id;
    UPDATE usage SET bytes = bytes - old.size WHERE tenant = old.tenant;
    UPDATE workers SET due = (SELECT min(at) FROM jobs WHERE tenant = old.tenant AND state = 'waiting' AND name = old.name)
        WHERE old.state = 'waiting' AND tenant = old.tenant AND name = old.name;
END;
