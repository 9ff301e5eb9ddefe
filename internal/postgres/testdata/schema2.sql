-- A volume of schema version 2, from pg_dump, less its comments, settings and schema name.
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
    closed timestamp with time zone,
    lap bigint DEFAULT 0 NOT NULL,
    age bigint DEFAULT 0 NOT NULL
);
CREATE TABLE zvsam_ends (
    cluster_id bigint NOT NULL,
    next_address bigint NOT NULL,
    lap bigint DEFAULT 0 NOT NULL,
    age bigint DEFAULT 0 NOT NULL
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
CREATE TABLE zvsam_records_1 (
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
	(1, 'STAFF', 1, '{"organization":0,"key_offset":0,"key_length":2,"record_size":6,"reusable":true,"indexes":[{"id":1,"table":2,"name":"STAFF.TEAMS","key_offset":2,"key_length":2,"built":true,"layout":{"block_size":4096,"index_block_size":4096},"paths":[{"name":"TEAM"}]},{"id":2,"table":3,"name":"STAFF.DESKS","key_offset":4,"key_length":2,"unique":true,"built":true,"layout":{"block_size":4096,"index_block_size":4096}}],"layout":{"block_size":4096,"index_block_size":4096}}', '2026-12-24 23:40:43.535456+00');
INSERT INTO zvsam_counters VALUES
	(1, 25, 0, 0, 0, 19, 0, 0, NULL, 1, 3),
	(1, 18, 0, 0, 0, 12, 0, 0, NULL, 0, 12),
	(1, 23, 0, 0, 0, 14, 0, 0, NULL, 0, 14),
	(1, 20, 0, 0, 0, 15, 0, 0, NULL, 0, 15),
	(1, 28, 0, 0, 0, 16, 0, 0, NULL, 1, 0),
	(1, 2, 0, 0, 0, 16, 0, 0, NULL, 1, 0),
	(1, 15, 0, 0, 0, 12, 0, 0, NULL, 0, 12),
	(1, 8, 0, 0, 0, 18, 0, 0, NULL, 1, 2),
	(1, 29, 0, 0, 0, 14, 0, 0, NULL, 0, 14),
	(1, 11, 0, 0, 0, 19, 0, 0, NULL, 1, 3),
	(1, 17, 0, 0, 0, 17, 0, 0, '2026-12-24 23:40:43.750911+00', 1, 2),
	(1, 16, 3, 18, 3, 17, 0, 0, NULL, 1, 2),
	(1, 3, 0, 0, 0, 19, 0, 0, NULL, 1, 3),
	(1, 21, 0, 0, 0, 11, 0, 0, NULL, 0, 11),
	(1, 19, 0, 0, 0, 17, 0, 0, NULL, 1, 1),
	(1, 14, 0, 0, 0, 13, 0, 0, NULL, 0, 13),
	(1, 22, 0, 0, 0, 11, 0, 0, NULL, 0, 11),
	(1, 10, 0, 0, 0, 21, 0, 0, NULL, 1, 5),
	(1, 5, 0, 0, 0, 17, 0, 0, '2026-12-24 23:40:43.545019+00', 1, 2),
	(1, 32, 0, 0, 0, 19, 0, 0, NULL, 1, 3),
	(1, 7, 0, 0, 0, 11, 0, 0, NULL, 0, 11),
	(1, 13, 0, 0, 0, 15, 0, 0, NULL, 0, 15),
	(1, 1, 0, 0, 0, 13, 0, 0, NULL, 0, 13),
	(1, 26, 0, 0, 0, 19, 0, 0, NULL, 1, 3),
	(1, 27, 0, 0, 0, 19, 0, 0, NULL, 1, 3),
	(1, 12, 0, 0, 0, 8, 0, 0, NULL, 0, 8),
	(1, 30, 0, 0, 0, 21, 0, 0, NULL, 1, 5),
	(1, 4, 0, 0, 0, 11, 0, 0, NULL, 0, 11),
	(1, 6, 0, 0, 0, 18, 0, 0, NULL, 1, 2),
	(1, 24, 0, 0, 0, 15, 0, 0, NULL, 0, 15),
	(1, 9, 0, 0, 0, 12, 0, 0, NULL, 0, 12),
	(1, 31, 0, 0, 0, 21, 0, 0, NULL, 1, 5);
INSERT INTO zvsam_ends VALUES
	(1, 0, 0, 0);
INSERT INTO zvsam_names VALUES
	('STAFF', 1),
	('STAFF.DESKS', 1),
	('STAFF.TEAMS', 1),
	('TEAM', 1);
INSERT INTO zvsam_pointers_2 VALUES
	('\x4242', 1, '\x3130'),
	('\x4141', 2, '\x3230'),
	('\x4242', 3, '\x3330');
INSERT INTO zvsam_pointers_3 VALUES
	('\x6131', 0, '\x3130'),
	('\x6132', 0, '\x3230'),
	('\x6133', 0, '\x3330');
INSERT INTO zvsam_records_1 VALUES
	('\x3230', '\x323041416132'),
	('\x3330', '\x333042426133'),
	('\x3130', '\x313042426131');
INSERT INTO zvsam_schema VALUES
	(2);
SELECT pg_catalog.setval('zvsam_arrivals', 3, true);
SELECT pg_catalog.setval('zvsam_numbers', 3, true);
ALTER TABLE ONLY zvsam_clusters
    ADD CONSTRAINT zvsam_clusters_name_key UNIQUE (name);
ALTER TABLE ONLY zvsam_clusters
    ADD CONSTRAINT zvsam_clusters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY zvsam_counters
    ADD CONSTRAINT zvsam_counters_pkey PRIMARY KEY (cluster_id, stripe, lap);
ALTER TABLE ONLY zvsam_ends
    ADD CONSTRAINT zvsam_ends_pkey PRIMARY KEY (cluster_id, lap);
ALTER TABLE ONLY zvsam_names
    ADD CONSTRAINT zvsam_names_pkey PRIMARY KEY (name);
ALTER TABLE ONLY zvsam_pointers_2
    ADD CONSTRAINT zvsam_pointers_2_key_base_key_key UNIQUE (key, base_key);
ALTER TABLE ONLY zvsam_pointers_2
    ADD CONSTRAINT zvsam_pointers_2_pkey PRIMARY KEY (key, arrival);
ALTER TABLE ONLY zvsam_pointers_3
    ADD CONSTRAINT zvsam_pointers_3_pkey PRIMARY KEY (key, arrival);
ALTER TABLE ONLY zvsam_records_1
    ADD CONSTRAINT zvsam_records_1_pkey PRIMARY KEY (key);
ALTER TABLE ONLY zvsam_schema
    ADD CONSTRAINT zvsam_schema_pkey PRIMARY KEY (version);
ALTER TABLE ONLY zvsam_stale
    ADD CONSTRAINT zvsam_stale_pkey PRIMARY KEY (cluster_id, table_id);
