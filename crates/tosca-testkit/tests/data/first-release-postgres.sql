CREATE TABLE tosca_clock (now bigint NOT NULL);
INSERT INTO tosca_clock (now) VALUES (0);

CREATE TABLE "lend" ("id" text NOT NULL, "worth" text NOT NULL, "note" text NOT NULL, tosca_time bigint NOT NULL);
CREATE UNIQUE INDEX tosca_index_1 ON "lend" ("id");

CREATE TABLE "bring" ("id" text NOT NULL, "worth" text NOT NULL, "state" text NOT NULL, tosca_time bigint NOT NULL);
CREATE UNIQUE INDEX tosca_index_2 ON "bring" ("id");

-- lend
CREATE VIEW tosca_view_1 AS SELECT "id" AS c0, "worth" AS c1, "note" AS c2, tosca_time AS t FROM "lend" WHERE tosca_time <= (SELECT now FROM tosca_clock);

-- bring
CREATE VIEW tosca_view_2 AS SELECT "id" AS c0, "worth" AS c1, "state" AS c3, tosca_time AS t FROM "bring" WHERE tosca_time <= (SELECT now FROM tosca_clock);

-- lend where worth >= 1000
CREATE VIEW tosca_view_3 AS SELECT r1.c0 AS c0, r1.c1 AS c1, r1.c2 AS c2, r1.t AS t FROM tosca_view_1 r1 WHERE COALESCE((CASE WHEN r1.c1 ~ '^-?(0|[1-9][0-9]{0,99})([.][0-9]{1,99})?([eE][-+]?[0-9]{1,2})?$' THEN CAST(r1.c1 AS numeric) END) >= (1000), FALSE);

-- bring[, lend + 10]
CREATE VIEW tosca_view_4 AS SELECT r2.c0 AS c0, r2.c1 AS c1, r3.c2 AS c2, r2.c3 AS c3, r2.t AS t FROM tosca_view_2 r2, tosca_view_1 r3 WHERE r3.c0 = r2.c0 AND r3.c1 = r2.c1 AND r2.t < (CAST(r3.t AS numeric) + 10);

-- (lend where worth >= 1000) and (lend where worth >= 1000)
CREATE VIEW tosca_view_5 AS SELECT r4.c0 AS c0, r4.c1 AS c1, r4.c2 AS c2, r4.t AS t FROM tosca_view_3 r4;

-- (lend where worth >= 1000) and bring[, lend + 10]
CREATE VIEW tosca_view_6 AS SELECT r5.c0 AS c0, r5.c1 AS c1, r5.c2 AS c2, r6.c3 AS c3, GREATEST(r5.t, r6.t) AS t FROM tosca_view_3 r5, tosca_view_4 r6 WHERE r6.c0 = r5.c0 AND r6.c1 = r5.c1 AND r6.c2 = r5.c2;

-- (lend where worth >= 1000) and bring[, lend + 10] or (lend where worth >= 1000) and bring[, lend + 10]
CREATE VIEW tosca_view_7 AS SELECT c0, c1, c2, c3, t FROM tosca_view_6;

-- (lend where worth >= 1000) except (lend where worth >= 1000)
CREATE VIEW tosca_view_8 AS SELECT * FROM (SELECT r7.c0 AS c0, r7.c1 AS c1, r7.c2 AS c2, GREATEST(r7.t, LEAST(1e30, CASE WHEN EXISTS (SELECT 1 FROM tosca_view_3 r9 WHERE r9.c0 = r7.c0 AND r9.c1 = r7.c1 AND r9.c2 = r7.c2) THEN 1e30 ELSE COALESCE((SELECT MIN(r8.t) FROM tosca_view_1 r8 WHERE r8.c0 = r7.c0 AND r8.c1 = r7.c1 AND r8.c2 = r7.c2), 1e30) END)) AS t FROM tosca_view_3 r7) met WHERE t <= (SELECT now FROM tosca_clock);

-- (lend where worth >= 1000) and (lend where worth >= 1000) except bring[, lend + 10]
CREATE VIEW tosca_view_9 AS SELECT * FROM (SELECT r10.c0 AS c0, r10.c1 AS c1, r10.c2 AS c2, GREATEST(r10.t, CASE WHEN EXISTS (SELECT 1 FROM tosca_view_1 r12, tosca_view_2 r13 WHERE r12.c0 = r10.c0 AND r12.c1 = r10.c1 AND r12.c2 = r10.c2 AND r13.c0 = r10.c0 AND r13.c1 = r10.c1 AND r13.t < (CAST(r12.t AS numeric) + 10)) THEN 1e30 ELSE COALESCE((SELECT MAX((CAST(r11.t AS numeric) + 10)) FROM tosca_view_1 r11 WHERE r11.c0 = r10.c0 AND r11.c1 = r10.c1 AND r11.c2 = r10.c2), 1e30) END) AS t FROM tosca_view_5 r10) met WHERE t <= (SELECT now FROM tosca_clock);

-- bring[, lend + 3]
CREATE VIEW tosca_view_10 AS SELECT r14.c0 AS c0, r14.c1 AS c1, r15.c2 AS c2, r14.c3 AS c3, r14.t AS t FROM tosca_view_2 r14, tosca_view_1 r15 WHERE r15.c0 = r14.c0 AND r15.c1 = r14.c1 AND r14.t < (CAST(r15.t AS numeric) + 3);

-- lend and lend
CREATE VIEW tosca_view_11 AS SELECT r16.c0 AS c0, r16.c1 AS c1, r16.c2 AS c2, r16.t AS t FROM tosca_view_1 r16;

-- lend and bring[, lend + 3]
CREATE VIEW tosca_view_12 AS SELECT r17.c0 AS c0, r17.c1 AS c1, r17.c2 AS c2, r18.c3 AS c3, GREATEST(r17.t, r18.t) AS t FROM tosca_view_1 r17, tosca_view_10 r18 WHERE r18.c0 = r17.c0 AND r18.c1 = r17.c1 AND r18.c2 = r17.c2;

-- lend and bring[, lend + 3] or lend and bring[, lend + 3]
CREATE VIEW tosca_view_13 AS SELECT c0, c1, c2, c3, t FROM tosca_view_12;

-- lend except lend
CREATE VIEW tosca_view_14 AS SELECT * FROM (SELECT r19.c0 AS c0, r19.c1 AS c1, r19.c2 AS c2, GREATEST(r19.t, 1e30) AS t FROM tosca_view_1 r19) met WHERE t <= (SELECT now FROM tosca_clock);

-- lend and lend except bring[, lend + 3]
CREATE VIEW tosca_view_15 AS SELECT * FROM (SELECT r20.c0 AS c0, r20.c1 AS c1, r20.c2 AS c2, GREATEST(r20.t, CASE WHEN EXISTS (SELECT 1 FROM tosca_view_1 r22, tosca_view_2 r23 WHERE r22.c0 = r20.c0 AND r22.c1 = r20.c1 AND r22.c2 = r20.c2 AND r23.c0 = r20.c0 AND r23.c1 = r20.c1 AND r23.t < (CAST(r22.t AS numeric) + 3)) THEN 1e30 ELSE COALESCE((SELECT MAX((CAST(r21.t AS numeric) + 3)) FROM tosca_view_1 r21 WHERE r21.c0 = r20.c0 AND r21.c1 = r20.c1 AND r21.c2 = r20.c2), 1e30) END) AS t FROM tosca_view_11 r20) met WHERE t <= (SELECT now FROM tosca_clock);

CREATE VIEW "Bring_created" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_3 r GROUP BY r.c0;

CREATE VIEW "Bring_detached" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_5 r GROUP BY r.c0;

CREATE VIEW "Bring_discharged" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_7 r GROUP BY r.c0;

CREATE VIEW "Bring_expired" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_8 r GROUP BY r.c0;

CREATE VIEW "Bring_violated" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_9 r GROUP BY r.c0;

CREATE VIEW "Gone_created" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_1 r GROUP BY r.c0;

CREATE VIEW "Gone_detached" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_11 r GROUP BY r.c0;

CREATE VIEW "Gone_discharged" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_13 r GROUP BY r.c0;

CREATE VIEW "Gone_expired" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_14 r GROUP BY r.c0;

CREATE VIEW "Gone_violated" AS SELECT r.c0 AS "id", CAST(MIN(t) AS bigint) AS tosca_time FROM tosca_view_15 r GROUP BY r.c0;
