-- A volume of schema version 1, from pg_dump, less its comments, settings and schema name.
CREATE SEQUENCE zvsam_arrivals
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE zvsam_clusters (
    id bigint NOT NULL,
    name text NOT NULL,
    generation bigint NOT NULL,
    definition text NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE zvsam_counters (
    cluster_id bigint NOT NULL,
    stripe bigint NOT NULL,
    records bigint DEFAULT 0 NOT NULL,
    data_bytes bigint DEFAULT 0 NOT NULL,
    inserts bigint DEFAULT 0 NOT NULL,
    updates bigint DEFAULT 0 NOT NULL,
    deletes bigint DEFAULT 0 NOT NULL,
    retrievals bigint DEFAULT 0 NOT NULL,
    closed timestamp with time zone
);
CREATE TABLE zvsam_ends (
    cluster_id bigint NOT NULL,
    next_address bigint NOT NULL
);
CREATE TABLE zvsam_names (
    name text NOT NULL,
    cluster_id bigint NOT NULL
);
CREATE SEQUENCE zvsam_numbers
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE zvsam_pointers_2 (
    key bytea NOT NULL,
    arrival bigint NOT NULL,
    base_key bytea NOT NULL
);
CREATE TABLE zvsam_pointers_3 (
    key bytea NOT NULL,
    arrival bigint NOT NULL,
    base_key bytea NOT NULL
);
CREATE TABLE zvsam_pointers_4 (
    key bytea NOT NULL,
    arrival bigint NOT NULL,
    base_key bytea NOT NULL
);
CREATE TABLE zvsam_records_1 (
    key bytea NOT NULL,
    record bytea NOT NULL
);
CREATE TABLE zvsam_records_5 (
    key bytea NOT NULL,
    record bytea NOT NULL
);
CREATE TABLE zvsam_records_6 (
    key bytea NOT NULL,
    record bytea NOT NULL
);
CREATE TABLE zvsam_schema (
    version bigint NOT NULL
);
CREATE TABLE zvsam_stale (
    cluster_id bigint NOT NULL,
    table_id bigint NOT NULL
);
INSERT INTO zvsam_clusters VALUES
	(1, 'STAFF', 3, '{"organization":0,"key_offset":0,"key_length":2,"record_size":6,"reusable":true,"code_page":"037","indexes":[{"id":1,"table":2,"name":"STAFF.TEAMS","key_offset":2,"key_length":2,"built":true,"layout":{"block_size":4096,"index_block_size":4096},"paths":[{"name":"TEAM"}]},{"id":2,"table":3,"name":"STAFF.DESKS","key_offset":4,"key_length":2,"unique":true,"built":true,"layout":{"block_size":4096,"index_block_size":4096}},{"id":3,"table":4,"name":"STAFF.FROZEN","key_offset":5,"key_length":1,"no_upgrade":true,"built":true,"layout":{"block_size":4096,"index_block_size":4096}}],"layout":{"block_size":4096,"index_block_size":4096},"attributes":{"OWNER":"it%27s%20100%25%20%00%FF"}}', '2026-12-21 05:58:17.50349+00'),
	(5, 'JOURNAL', 1, '{"organization":1,"key_offset":0,"key_length":0,"record_size":20,"variable":true,"layout":{"block_size":4096,"index_block_size":4096}}', '2026-12-21 05:58:17.580451+00'),
	(6, 'SLOTS', 1, '{"organization":2,"key_offset":0,"key_length":0,"record_size":20,"variable":true,"layout":{"block_size":4096,"index_block_size":4096}}', '2026-12-21 05:58:17.637975+00');
INSERT INTO zvsam_counters VALUES
	(1, 1, 0, 0, 0, 0, 0, 0, NULL),
	(1, 2, 0, 0, 0, 0, 0, 0, NULL),
	(1, 3, 0, 0, 0, 0, 0, 0, NULL),
	(1, 5, 0, 0, 0, 0, 0, 0, NULL),
	(1, 6, 0, 0, 0, 0, 0, 0, NULL),
	(1, 7, 0, 0, 0, 0, 0, 0, NULL),
	(1, 8, 0, 0, 0, 0, 0, 0, NULL),
	(1, 9, 0, 0, 0, 0, 0, 0, NULL),
	(1, 10, 0, 0, 0, 0, 0, 0, NULL),
	(1, 11, 0, 0, 0, 0, 0, 0, NULL),
	(1, 12, 0, 0, 0, 0, 0, 0, NULL),
	(1, 13, 0, 0, 0, 0, 0, 0, NULL),
	(1, 14, 0, 0, 0, 0, 0, 0, NULL),
	(1, 15, 0, 0, 0, 0, 0, 0, NULL),
	(1, 18, 0, 0, 0, 0, 0, 0, NULL),
	(1, 19, 0, 0, 0, 0, 0, 0, NULL),
	(1, 20, 0, 0, 0, 0, 0, 0, NULL),
	(1, 21, 0, 0, 0, 0, 0, 0, NULL),
	(1, 22, 0, 0, 0, 0, 0, 0, NULL),
	(1, 23, 0, 0, 0, 0, 0, 0, NULL),
	(1, 24, 0, 0, 0, 0, 0, 0, NULL),
	(1, 25, 0, 0, 0, 0, 0, 0, NULL),
	(1, 26, 0, 0, 0, 0, 0, 0, NULL),
	(1, 27, 0, 0, 0, 0, 0, 0, NULL),
	(1, 28, 0, 0, 0, 0, 0, 0, NULL),
	(1, 29, 0, 0, 0, 0, 0, 0, NULL),
	(1, 30, 0, 0, 0, 0, 0, 0, NULL),
	(1, 31, 0, 0, 0, 0, 0, 0, NULL),
	(1, 32, 0, 0, 0, 0, 0, 0, NULL),
	(1, 4, 3, 18, 0, 0, 0, 0, NULL),
	(1, 16, 1, 6, 1, 0, 0, 0, NULL),
	(1, 17, 0, 0, 0, 0, 0, 0, '2026-12-21 05:58:17.53516+00'),
	(5, 1, 0, 0, 0, 0, 0, 0, NULL),
	(5, 2, 0, 0, 0, 0, 0, 0, NULL),
	(5, 3, 0, 0, 0, 0, 0, 0, NULL),
	(5, 5, 0, 0, 0, 0, 0, 0, NULL),
	(5, 6, 0, 0, 0, 0, 0, 0, NULL),
	(5, 7, 0, 0, 0, 0, 0, 0, NULL),
	(5, 8, 0, 0, 0, 0, 0, 0, NULL),
	(5, 9, 0, 0, 0, 0, 0, 0, NULL),
	(5, 10, 0, 0, 0, 0, 0, 0, NULL),
	(5, 11, 0, 0, 0, 0, 0, 0, NULL),
	(5, 12, 0, 0, 0, 0, 0, 0, NULL),
	(5, 13, 0, 0, 0, 0, 0, 0, NULL),
	(5, 14, 0, 0, 0, 0, 0, 0, NULL),
	(5, 15, 0, 0, 0, 0, 0, 0, NULL),
	(5, 17, 0, 0, 0, 0, 0, 0, NULL),
	(5, 18, 0, 0, 0, 0, 0, 0, NULL),
	(5, 19, 0, 0, 0, 0, 0, 0, NULL),
	(5, 20, 0, 0, 0, 0, 0, 0, NULL);
INSERT INTO zvsam_counters VALUES
	(5, 21, 0, 0, 0, 0, 0, 0, NULL),
	(5, 22, 0, 0, 0, 0, 0, 0, NULL),
	(5, 23, 0, 0, 0, 0, 0, 0, NULL),
	(5, 24, 0, 0, 0, 0, 0, 0, NULL),
	(5, 25, 0, 0, 0, 0, 0, 0, NULL),
	(5, 26, 0, 0, 0, 0, 0, 0, NULL),
	(5, 27, 0, 0, 0, 0, 0, 0, NULL),
	(5, 28, 0, 0, 0, 0, 0, 0, NULL),
	(5, 29, 0, 0, 0, 0, 0, 0, NULL),
	(5, 30, 0, 0, 0, 0, 0, 0, NULL),
	(5, 31, 0, 0, 0, 0, 0, 0, NULL),
	(5, 32, 0, 0, 0, 0, 0, 0, NULL),
	(5, 16, 2, 18, 2, 1, 0, 0, NULL),
	(5, 4, 0, 0, 0, 0, 0, 0, '2026-12-21 05:58:17.594366+00'),
	(6, 1, 0, 0, 0, 0, 0, 0, NULL),
	(6, 2, 0, 0, 0, 0, 0, 0, NULL),
	(6, 3, 0, 0, 0, 0, 0, 0, NULL),
	(6, 4, 0, 0, 0, 0, 0, 0, NULL),
	(6, 5, 0, 0, 0, 0, 0, 0, NULL),
	(6, 6, 0, 0, 0, 0, 0, 0, NULL),
	(6, 7, 0, 0, 0, 0, 0, 0, NULL),
	(6, 8, 0, 0, 0, 0, 0, 0, NULL),
	(6, 9, 0, 0, 0, 0, 0, 0, NULL),
	(6, 10, 0, 0, 0, 0, 0, 0, NULL),
	(6, 11, 0, 0, 0, 0, 0, 0, NULL),
	(6, 12, 0, 0, 0, 0, 0, 0, NULL),
	(6, 13, 0, 0, 0, 0, 0, 0, NULL),
	(6, 14, 0, 0, 0, 0, 0, 0, NULL),
	(6, 15, 0, 0, 0, 0, 0, 0, NULL),
	(6, 16, 0, 0, 0, 0, 0, 0, NULL),
	(6, 18, 0, 0, 0, 0, 0, 0, NULL),
	(6, 20, 0, 0, 0, 0, 0, 0, NULL),
	(6, 21, 0, 0, 0, 0, 0, 0, NULL),
	(6, 22, 0, 0, 0, 0, 0, 0, NULL),
	(6, 23, 0, 0, 0, 0, 0, 0, NULL),
	(6, 24, 0, 0, 0, 0, 0, 0, NULL),
	(6, 25, 0, 0, 0, 0, 0, 0, NULL),
	(6, 26, 0, 0, 0, 0, 0, 0, NULL),
	(6, 27, 0, 0, 0, 0, 0, 0, NULL),
	(6, 28, 0, 0, 0, 0, 0, 0, NULL),
	(6, 29, 0, 0, 0, 0, 0, 0, NULL),
	(6, 30, 0, 0, 0, 0, 0, 0, NULL),
	(6, 31, 0, 0, 0, 0, 0, 0, NULL),
	(6, 32, 0, 0, 0, 0, 0, 0, NULL),
	(6, 19, 2, 3, 2, 0, 0, 0, NULL),
	(6, 17, 0, 0, 0, 0, 0, 0, '2026-12-21 05:58:17.652582+00');
INSERT INTO zvsam_ends VALUES
	(1, 0),
	(5, 11),
	(6, 0);
INSERT INTO zvsam_names VALUES
	('STAFF', 1),
	('STAFF.DESKS', 1),
	('STAFF.FROZEN', 1),
	('STAFF.TEAMS', 1),
	('TEAM', 1),
	('JOURNAL', 5),
	('SLOTS', 6);
INSERT INTO zvsam_pointers_2 VALUES
	('\x4242', -4611686018427387904, '\x3130'),
	('\x4141', -4611686018427387903, '\x3230'),
	('\x4242', -4611686018427387902, '\x3330'),
	('\x4242', 1, '\x3035');
INSERT INTO zvsam_pointers_3 VALUES
	('\x6131', 0, '\x3130'),
	('\x6132', 0, '\x3230'),
	('\x6133', 0, '\x3330'),
	('\x6135', 0, '\x3035');
INSERT INTO zvsam_pointers_4 VALUES
	('\x31', -4611686018427387903, '\x3130'),
	('\x32', -4611686018427387902, '\x3230'),
	('\x33', -4611686018427387901, '\x3330');
INSERT INTO zvsam_records_1 VALUES
	('\x3130', '\x313042426131'),
	('\x3230', '\x323041416132'),
	('\x3330', '\x333042426133'),
	('\x3035', '\x303542426135');
INSERT INTO zvsam_records_5 VALUES
	('\x0000000000000005', '\x7365636f6e64'),
	('\x0000000000000000', '\x66697273742c2067726f776e');
INSERT INTO zvsam_records_6 VALUES
	('\x0000000000000002', '\x'),
	('\x00000000ee6b2800', '\x666172');
INSERT INTO zvsam_schema VALUES
	(1);
INSERT INTO zvsam_stale VALUES
	(1, 4);
SELECT pg_catalog.setval('zvsam_arrivals', 1, true);
SELECT pg_catalog.setval('zvsam_numbers', 6, true);
ALTER TABLE ONLY zvsam_clusters
    ADD CONSTRAINT zvsam_clusters_name_key UNIQUE (name);
ALTER TABLE ONLY zvsam_clusters
    ADD CONSTRAINT zvsam_clusters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY zvsam_counters
    ADD CONSTRAINT zvsam_counters_pkey PRIMARY KEY (cluster_id, stripe);
ALTER TABLE ONLY zvsam_ends
    ADD CONSTRAINT zvsam_ends_pkey PRIMARY KEY (cluster_id);
ALTER TABLE ONLY zvsam_names
    ADD CONSTRAINT zvsam_names_pkey PRIMARY KEY (name);
ALTER TABLE ONLY zvsam_pointers_2
    ADD CONSTRAINT zvsam_pointers_2_key_base_key_key UNIQUE (key, base_key);
ALTER TABLE ONLY zvsam_pointers_2
    ADD CONSTRAINT zvsam_pointers_2_pkey PRIMARY KEY (key, arrival);
ALTER TABLE ONLY zvsam_pointers_3
    ADD CONSTRAINT zvsam_pointers_3_pkey PRIMARY KEY (key, arrival);
ALTER TABLE ONLY zvsam_pointers_4
    ADD CONSTRAINT zvsam_pointers_4_key_base_key_key UNIQUE (key, base_key);
ALTER TABLE ONLY zvsam_pointers_4
    ADD CONSTRAINT zvsam_pointers_4_pkey PRIMARY KEY (key, arrival);
ALTER TABLE ONLY zvsam_records_1
    ADD CONSTRAINT zvsam_records_1_pkey PRIMARY KEY (key);
ALTER TABLE ONLY zvsam_records_5
    ADD CONSTRAINT zvsam_records_5_pkey PRIMARY KEY (key);
ALTER TABLE ONLY zvsam_records_6
    ADD CONSTRAINT zvsam_records_6_pkey PRIMARY KEY (key);
ALTER TABLE ONLY zvsam_schema
    ADD CONSTRAINT zvsam_schema_pkey PRIMARY KEY (version);
ALTER TABLE ONLY zvsam_stale
    ADD CONSTRAINT zvsam_stale_pkey PRIMARY KEY (cluster_id, table_id);
