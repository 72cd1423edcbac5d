CREATE SCHEMA halo;
CREATE TABLE halo.bundles (
    gate text NOT NULL,
    id text NOT NULL,
    "position" bigint NOT NULL,
    agent text NOT NULL,
    retry_key text NOT NULL,
    closed boolean NOT NULL
);
CREATE TABLE halo.candidates (
    gate text NOT NULL,
    replica text NOT NULL,
    until timestamp with time zone NOT NULL
);
CREATE TABLE halo.entries (
    gate text NOT NULL,
    "position" bigint NOT NULL,
    at bigint NOT NULL,
    bundle text NOT NULL,
    body text NOT NULL,
    hash text NOT NULL
);
CREATE TABLE halo.format (
    version integer NOT NULL
);
CREATE TABLE halo.gates (
    name text NOT NULL,
    fencing bigint DEFAULT 0 NOT NULL,
    holder text,
    address text,
    expires_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    last_sequence bigint DEFAULT 0 NOT NULL
);
INSERT INTO halo.bundles VALUES ('default', 'b_ftzxtbsjr4d1', 1, 'agent', '59ba129b30e1d4519026f72005167ce0f2e15c66f0ad68b44e99e47d265e63d9', true);
INSERT INTO halo.entries VALUES ('default', 1, 1797992632224, 'b_ftzxtbsjr4d1', '{"kind":"received","bundle":"b_ftzxtbsjr4d1","agent":"agent","retryKey":"59ba129b30e1d4519026f72005167ce0f2e15c66f0ad68b44e99e47d265e63d9","admittedAt":1797992632220}', 'ee36e2ea54d6c3dcc57531e021306c97993ef3e623f6e882f77d1684a5256a56');
INSERT INTO halo.entries VALUES ('default', 2, 1797992632224, 'b_ftzxtbsjr4d1', '{"kind":"judged","bundle":"b_ftzxtbsjr4d1","catalog":{"name":"stored","version":"1","digest":"1933416d5d2662783b5c0b9364f7da8ac6f96542789c5648ed924c55708fb3c9"},"components":[{"slot":0,"id":"a","type":"step","payload":{},"requires":[],"digest":"25abff802b2b13fc23763bedd984dcd31721babd7a380a9ac377123a1a982902","generation":1,"phase":"pending","reasons":[],"bound":{},"certificate":null,"sequence":1,"binding":"7fa081b6d20557282484305f952d962e4beb3d92023838d0925178e65afab162"}],"sequence":1}', 'b835633949cd75cd51bc9a18de79e41108c14fad0037d2c713bab048afea9990');
INSERT INTO halo.entries VALUES ('default', 3, 1797992632224, 'b_ftzxtbsjr4d1', '{"kind":"spent","bundle":"b_ftzxtbsjr4d1","slot":0,"generation":1,"window":0,"sequence":1,"binding":"7fa081b6d20557282484305f952d962e4beb3d92023838d0925178e65afab162"}', '016b88ba4d02d43a63d5b13b742906d3c5543cc1243e672bb7a25b415b56d9db');
INSERT INTO halo.entries VALUES ('default', 4, 1797992632228, 'b_ftzxtbsjr4d1', '{"kind":"phase","bundle":"b_ftzxtbsjr4d1","slot":0,"generation":1,"phase":"dispatched","reasons":[]}', '57e3efb970bc10fb28b0f6a1a1f630b6ac4331335c6fc79b3c73b7a27629538a');
INSERT INTO halo.entries VALUES ('default', 5, 1797992632232, 'b_ftzxtbsjr4d1', '{"kind":"phase","bundle":"b_ftzxtbsjr4d1","slot":0,"generation":1,"phase":"observed_success","reasons":[]}', '1debe292a466f181bbc84f09655db12825579d91939a8c1f65ed2becd678ee06');
INSERT INTO halo.entries VALUES ('default', 6, 1797992632232, 'b_ftzxtbsjr4d1', '{"kind":"closed","bundle":"b_ftzxtbsjr4d1"}', 'aecc06da33fa7bc104b6734b2661089d0fb2abd4e0df8d235da4bb95033f2be8');
INSERT INTO halo.format VALUES (1);
INSERT INTO halo.gates VALUES ('default', 1797992632169, 'z0bex4np4wh4', NULL, '2026-12-23 02:23:52.245738+00', 1);
ALTER TABLE ONLY halo.bundles
    ADD CONSTRAINT bundles_pkey PRIMARY KEY (gate, id);
ALTER TABLE ONLY halo.candidates
    ADD CONSTRAINT candidates_pkey PRIMARY KEY (gate, replica);
ALTER TABLE ONLY halo.entries
    ADD CONSTRAINT entries_pkey PRIMARY KEY (gate, "position");
ALTER TABLE ONLY halo.format
    ADD CONSTRAINT format_pkey PRIMARY KEY (version);
ALTER TABLE ONLY halo.gates
    ADD CONSTRAINT gates_pkey PRIMARY KEY (name);
CREATE INDEX bundles_by_agent ON halo.bundles USING btree (gate, agent, "position");
CREATE INDEX bundles_by_retry_key ON halo.bundles USING btree (gate, retry_key, "position");
CREATE INDEX bundles_unclosed ON halo.bundles USING btree (gate, "position") WHERE (NOT closed);
CREATE INDEX entries_by_bundle ON halo.entries USING btree (gate, bundle, "position");
CREATE INDEX gates_by_holder ON halo.gates USING btree (holder);
