-- A store in format 2, from simulated data. Once it is released, never edit it.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('2');
CREATE TABLE allocation_history (
	experiment TEXT NOT NULL, 
	day DATE NOT NULL, 
	group_name TEXT NOT NULL, 
	layer_allocation DOUBLE, 
	group_share DOUBLE, 
	population_share DOUBLE, 
	new_units BIGINT, 
	cumulative_units BIGINT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, day, group_name)
);
INSERT INTO "allocation_history" VALUES('kept','2026-03-01','a',1.0,0.5,0.5,100,100,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "allocation_history" VALUES('kept','2026-03-01','b',1.0,0.5,0.5,100,100,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "allocation_history" VALUES('kept','2026-03-02','a',1.0,0.5,0.5,0,100,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "allocation_history" VALUES('kept','2026-03-02','b',1.0,0.5,0.5,0,100,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE decision_history (
	experiment TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	revision BIGINT NOT NULL, 
	recommendation TEXT NOT NULL, 
	explanation TEXT NOT NULL, 
	metric TEXT, 
	lift DOUBLE, 
	lift_lower DOUBLE, 
	lift_upper DOUBLE, 
	projected_impact DOUBLE, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, group_name, revision)
);
INSERT INTO "decision_history" VALUES('kept','b',1,'ship','Better than control: revenue +10.0% (+7.1% to +13.0%). A launch projects to +100 a day (+72 to +128) in revenue. In doubt: missing_days (orders).','revenue',0.1,7.09594691497846402628e-02,1.2990505998951246136e-01,100.0,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE decisions (
	experiment TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	recommendation TEXT NOT NULL, 
	explanation TEXT NOT NULL, 
	metric TEXT, 
	lift DOUBLE, 
	lift_lower DOUBLE, 
	lift_upper DOUBLE, 
	projected_impact DOUBLE, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, group_name)
);
INSERT INTO "decisions" VALUES('kept','b','ship','Better than control: revenue +10.0% (+7.1% to +13.0%). A launch projects to +100 a day (+72 to +128) in revenue. In doubt: missing_days (orders).','revenue',0.1,7.09594691497846402628e-02,1.2990505998951246136e-01,100.0,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE enrolment_steps (
	experiment TEXT NOT NULL, 
	step TEXT NOT NULL, 
	position BIGINT, 
	removed BIGINT, 
	remaining BIGINT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, step)
);
INSERT INTO "enrolment_steps" VALUES('kept','rows',1,NULL,200,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "enrolment_steps" VALUES('kept','unknown',2,0,200,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "enrolment_steps" VALUES('kept','repeats',3,0,200,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "enrolment_steps" VALUES('kept','crossover',4,0,200,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE experiment_metrics (
	experiment TEXT NOT NULL, 
	metric TEXT NOT NULL, 
	position BIGINT, 
	role TEXT NOT NULL, 
	type TEXT NOT NULL, 
	better TEXT NOT NULL, 
	format TEXT NOT NULL, 
	currency TEXT, 
	description TEXT, 
	definition TEXT NOT NULL, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, metric)
);
INSERT INTO "experiment_metrics" VALUES('kept','revenue',1,'primary','sum','higher','number',NULL,NULL,'{"type": "sum", "source": "orders", "value": "amount"}','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "experiment_metrics" VALUES('kept','large',2,'secondary','funnel','higher','percent',NULL,NULL,'{"type": "funnel", "source": "orders", "steps": [{"name": "any"}, {"name": "large", "where": "amount > 10"}]}','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE experiments (
	experiment TEXT NOT NULL, 
	description TEXT, 
	status TEXT, 
	control TEXT NOT NULL, 
	start_day DATE, 
	end_day DATE, 
	days BIGINT, 
	units BIGINT, 
	settings TEXT NOT NULL, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment)
);
INSERT INTO "experiments" VALUES('kept',NULL,'ended','a','2026-03-01','2026-03-02',2,200,'{"groups": {"a": 0.5, "b": 0.5}, "dimensions": {}, "timezone": "UTC", "exposures": "seen", "allocation": {"share": 1.0}, "launch_factor": "days", "analysis": {"alpha": 0.05, "engine": "frequentist", "lift_interval": "fieller", "cuped": "14d", "sequential": null, "correction": "holm", "prior": null, "daily": true, "aa_splits": 200}, "margins": {"large": 0.05}}','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE exposures (
	experiment TEXT NOT NULL, 
	unit TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	exposed_at DATETIME, 
	dimensions TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, unit)
);
INSERT INTO "exposures" VALUES('kept','0','a','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','1','b','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','2','a','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','3','b','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','4','a','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','5','b','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','6','a','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','7','b','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','8','a','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "exposures" VALUES('kept','9','b','2026-03-01 09:00:00.000000',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE funnel_steps (
	experiment TEXT NOT NULL, 
	metric TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	step TEXT NOT NULL, 
	position BIGINT, 
	units BIGINT, 
	reached BIGINT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, metric, group_name, step)
);
INSERT INTO "funnel_steps" VALUES('kept','large','a','any',1,100,100,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "funnel_steps" VALUES('kept','large','a','large',2,100,50,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "funnel_steps" VALUES('kept','large','b','any',1,100,100,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "funnel_steps" VALUES('kept','large','b','large',2,100,50,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE geo_checks (
	geo_test TEXT NOT NULL, 
	check_name TEXT NOT NULL, 
	subject TEXT NOT NULL, 
	status TEXT NOT NULL, 
	value DOUBLE, 
	detail TEXT NOT NULL, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (geo_test, check_name, subject)
);
INSERT INTO "geo_checks" VALUES('read_out','correlation','(all)','pass',9.28693355585744395597e-01,'The control geos track the treatment geos well (correlation 0.929).','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','durbin_watson','(all)','warn',1.35990197326319606219e+00,'The pretest''s errors persist from one period to the next (Durbin–Watson 1.36, outside 1.5–2.5). The formula''s MDE and intervals are too small, so rely only on calibrated ones.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','stability','(all)','pass',1.87032728341422971318e+00,'Treatment and control kept their relation in the pretest.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','history','3 days','warn',0.0,'Too little history to calibrate. That takes 26 days up to the pretest''s end, and there are 21. The formula''s MDE and intervals stand, and on real data they are usually too narrow.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','summed_geos','(all)','pass',0.0,'No geo was found to be a sum of others.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','late_rows','(all)','pass',0.0,'No geo is waiting for its newest days.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','missing_values','(all)','pass',0.0,'Every geo has a value in every period.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','geo_labels','(all)','pass',0.0,'Every row has a geo.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','missing_periods','(all)','pass',0.0,'No day is missing.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('read_out','stray_dates','(all)','pass',0.0,'No date lies far from the rest.','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_checks" VALUES('searched','correlation','3 days','pass',9.76012476526029404411e-01,'The control geos track the treatment geos well (correlation 0.976).','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','durbin_watson','3 days','warn',2.66923546105524867044e+00,'The pretest''s errors alternate from one period to the next (Durbin–Watson 2.67, outside 1.5–2.5). Check whether values are booked a period late.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','stability','3 days','pass',1.54365859957820328318e+00,'Treatment and control kept their relation in the pretest.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','history','3 days','warn',1.0,'Too little history to calibrate. That takes 26 days up to the pretest''s end, and there are 24. The formula''s MDE and intervals stand, and on real data they are usually too narrow.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','selection','(all)','pass',NULL,'The search is replayed before each placebo window. When you fix a treatment, keep `search` and write `calibration: search`.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','summed_geos','(all)','pass',0.0,'No geo was found to be a sum of others.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','late_rows','(all)','pass',0.0,'No geo is waiting for its newest days.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','missing_values','(all)','pass',0.0,'Every geo has a value in every period.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','geo_labels','(all)','pass',0.0,'Every row has a geo.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','missing_periods','(all)','pass',0.0,'No day is missing.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_checks" VALUES('searched','stray_dates','(all)','pass',0.0,'No date lies far from the rest.','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
CREATE TABLE geo_designs (
	geo_test TEXT NOT NULL, 
	duration BIGINT NOT NULL, 
	position BIGINT NOT NULL, 
	treatment TEXT, 
	control TEXT, 
	treatment_share DOUBLE, 
	period TEXT NOT NULL, 
	pretest_periods BIGINT, 
	correlation DOUBLE, 
	sigma DOUBLE, 
	baseline DOUBLE, 
	formula_mde DOUBLE, 
	formula_mde_rel DOUBLE, 
	inflation DOUBLE, 
	placebo_windows BIGINT, 
	mde DOUBLE, 
	mde_rel DOUBLE, 
	budget DOUBLE, 
	durbin_watson DOUBLE, 
	stable BOOLEAN, 
	search_inflation DOUBLE, 
	search_windows BIGINT, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (geo_test, duration, position)
);
INSERT INTO "geo_designs" VALUES('searched',3,1,'["r1"]','["r0", "r2", "r3"]',2.50696091574713841865e-01,'day',24,9.76012476526029404411e-01,1.53594266314793270744e+00,323.0,6.53082809699444588602e+00,2.02192820340385305544e-02,NULL,1,6.53082809699444588602e+00,2.02192820340385305544e-02,NULL,2.66923546105524867044e+00,1,NULL,1,'short_history','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_designs" VALUES('searched',3,2,'["r3"]','["r0", "r1", "r2"]',2.48942972053212335792e-01,'day',24,0.953169100256473,1.96196492683810386203e+00,322.0,8.34227473260689400547e+00,2.590768550499035483e-02,NULL,1,8.34227473260689400547e+00,2.590768550499035483e-02,NULL,2.1302571784926631615e+00,1,NULL,1,'short_history','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
CREATE TABLE geo_fit (
	geo_test TEXT NOT NULL, 
	day DATE NOT NULL, 
	observed DOUBLE NOT NULL, 
	control DOUBLE NOT NULL, 
	fitted DOUBLE, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (geo_test, day)
);
INSERT INTO "geo_fit" VALUES('read_out','2026-02-01',98.0,306.0,1.01913705731170765032e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-02',109.0,327.0,1.08353911048512387084e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-03',103.0,317.0,1.05287146611683041892e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-04',86.0,258.0,8.71932364343899166635e+01,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-05',107.0,324.0,1.07433881717463577845e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-06',104.0,313.0,1.04060440836951300985e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-07',96.0,284.0,9.51668239701462113054e+01,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-08',107.0,317.0,1.05287146611683041892e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-09',105.0,308.0,1.02527058618536628389e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-10',103.0,305.0,1.01607029287487833353e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-11',101.0,302.0,1.00686999956439024114e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-12',102.0,319.0,1.05900499499048905249e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-13',91.0,281.0,94.2467946390974,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-14',98.0,290.0,9.70068826322438155802e+01,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-15',97.0,281.0,94.2467946390974,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-16',108.0,318.0,1.0559382305536597357e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-17',101.0,304.0,1.01300352843804901685e+02,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-18',97.0,289.0,9.67002061885608839037e+01,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-19',92.0,274.0,9.21000595333168661262e+01,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-20',96.0,295.0,9.85402648506584881698e+01,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-21',103.0,296.0,9.88469412943414198462e+01,NULL,'2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_fit" VALUES('searched','2026-02-01',100.0,304.0,1.01732184318628327446e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-02',109.0,327.0,1.09837709114722869685e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-03',107.0,313.0,1.04903911412752279372e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-04',84.0,260.0,86.2259629695779,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-05',108.0,323.0,1.08428052628445556134e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-06',105.0,312.0,1.04551497291182954535e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-07',96.0,284.0,9.46839018872417739237e+01,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-08',105.0,319.0,1.07018396142168242595e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-09',104.0,309.0,1.03494254926474965822e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-10',103.0,305.0,1.02084598440197652283e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-11',99.0,304.0,1.01732184318628327446e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-12',106.0,315.0,1.05608739655890943249e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-13',94.0,278.0,9.25694171578258107047e+01,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-14',95.0,293.0,9.78556289813657258474e+01,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-15',96.0,282.0,9.39790736441031242503e+01,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-16',107.0,319.0,1.07018396142168242595e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-17',101.0,304.0,1.01732184318628327446e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-18',97.0,289.0,9.64459724950884123018e+01,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-19',92.0,274.0,91.1597606715485,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-20',99.0,292.0,97.5032148597964,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-21',101.0,298.0,9.96176995892123642341e+01,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-22',97.0,295.0,9.85604572245043755208e+01,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-23',115.0,339.0,1.14066678573554810324e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
INSERT INTO "geo_fit" VALUES('searched','2026-02-24',111.0,328.0,1.10190123236292194521e+02,NULL,'2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
CREATE TABLE geo_mde (
	geo_test TEXT NOT NULL, 
	duration BIGINT NOT NULL, 
	treatment TEXT, 
	control TEXT, 
	treatment_share DOUBLE, 
	period TEXT NOT NULL, 
	pretest_periods BIGINT, 
	correlation DOUBLE, 
	sigma DOUBLE, 
	baseline DOUBLE, 
	formula_mde DOUBLE, 
	formula_mde_rel DOUBLE, 
	inflation DOUBLE, 
	placebo_windows BIGINT, 
	mde DOUBLE, 
	mde_rel DOUBLE, 
	budget DOUBLE, 
	durbin_watson DOUBLE, 
	stable BOOLEAN, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (geo_test, duration)
);
INSERT INTO "geo_mde" VALUES('read_out',3,'["r0"]','["r1", "r2", "r3"]',2.50118877793628124894e-01,'day',21,9.28693355585744395597e-01,2.27533375909141888371e+00,291.0,9.88310062601868466458e+00,3.39625451065934183536e-02,NULL,0,9.88310062601868466458e+00,3.39625451065934183536e-02,NULL,1.35990197326319606219e+00,1,'short_history','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_mde" VALUES('searched',3,'["r1"]','["r0", "r2", "r3"]',2.50696091574713841865e-01,'day',24,9.76012476526029404411e-01,1.53594266314793270744e+00,323.0,6.53082809699444588602e+00,2.02192820340385305544e-02,NULL,1,6.53082809699444588602e+00,2.02192820340385305544e-02,NULL,2.66923546105524867044e+00,1,'short_history','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
CREATE TABLE geo_results (
	geo_test TEXT NOT NULL, 
	day DATE NOT NULL, 
	phase TEXT NOT NULL, 
	observed DOUBLE NOT NULL, 
	counterfactual DOUBLE, 
	effect DOUBLE, 
	effect_lower DOUBLE, 
	effect_upper DOUBLE, 
	cumulative_effect DOUBLE, 
	formula_se DOUBLE, 
	inflation DOUBLE, 
	placebo_windows BIGINT, 
	cumulative_se DOUBLE, 
	cumulative_lower DOUBLE, 
	cumulative_upper DOUBLE, 
	cumulative_lift DOUBLE, 
	cumulative_lift_lower DOUBLE, 
	cumulative_lift_upper DOUBLE, 
	p_value DOUBLE, 
	cumulative_cost DOUBLE, 
	iroas DOUBLE, 
	iroas_lower DOUBLE, 
	iroas_upper DOUBLE, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (geo_test, day)
);
INSERT INTO "geo_results" VALUES('read_out','2026-02-22','test',101.0,9.73135590759267472566e+01,3.68644092407325274507e+00,5.74585673294618626272e-01,6.79829617485188641978e+00,3.68644092407325274507e+00,2.34374417115048716553e+00,NULL,0,2.34374417115048716553e+00,5.74585673294618626272e-01,6.79829617485188641978e+00,0.0378820891875611,5.90447701996297223681e-03,6.98597013551592177504e-02,6.61249300616785495865e-02,NULL,NULL,NULL,NULL,'short_history','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_results" VALUES('read_out','2026-02-23','test',113.0,1.1264738126007345898e+02,0.352618739926541,-3.09077900424618601249e+00,3.79601648409926806237e+00,4.03905966399979377001e+00,3.48003561052162924127e+00,NULL,0,3.48003561052162924127e+00,-5.81481784507570154119e-01,8.65960111250715769415e+00,1.92371955352080847845e-02,-2.76947599671170099563e-03,4.12438670671278692636e-02,1.30082604301876875174e-01,NULL,NULL,NULL,NULL,'short_history','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_results" VALUES('read_out','2026-02-24','test',109.0,1.09273940379561182108e+02,-2.73940379561182112411e-01,-3.55752244088923541553e+00,3.00964168176687119071e+00,3.7651192844386116576e+00,4.54681689482823614412e+00,NULL,0,4.54681689482823614412e+00,-2.27181776810447111358e+00,9.8020563369816944288e+00,1.17941976641122037855e-02,-7.1164459316357207147e-03,3.0704841259860126551e-02,2.08953455789968822742e-01,NULL,NULL,NULL,NULL,'short_history','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
CREATE TABLE geo_tests (
	geo_test TEXT NOT NULL, 
	description TEXT, 
	status TEXT NOT NULL, 
	period TEXT NOT NULL, 
	treatment TEXT, 
	control TEXT, 
	searched BOOLEAN NOT NULL, 
	pretest_start DATE NOT NULL, 
	pretest_end DATE NOT NULL, 
	test_start DATE, 
	test_end DATE, 
	cooldown_end DATE, 
	value_name TEXT NOT NULL, 
	cost_name TEXT, 
	better TEXT NOT NULL, 
	confidence DOUBLE, 
	format TEXT NOT NULL, 
	currency TEXT, 
	settings TEXT NOT NULL, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (geo_test)
);
INSERT INTO "geo_tests" VALUES('read_out',NULL,'ended','day','["r0"]','["r1", "r2", "r3"]',0,'2026-02-01','2026-02-21','2026-02-22','2026-02-24',NULL,'sales',NULL,'higher',0.8,'number',NULL,'{"source":"sales","value":"sales","treatment":["r0"],"control":[],"exclude":[],"pretest":{},"test":{"start":"2026-02-22","end":"2026-02-24"},"cooldown":0,"durations":[3],"alpha":0.1,"sides":1,"power":0.8,"flevel":0.9,"leverage":"derived","calibration":"design","better":"higher","missing":"zero"}','2026-02-24','a24a4963-2bcc-4f09-b7f3-324716dad978','2026-12-24 23:34:10.517898');
INSERT INTO "geo_tests" VALUES('searched',NULL,'design','day','["r1"]','["r0", "r2", "r3"]',1,'2026-02-01','2026-02-24',NULL,NULL,NULL,'sales',NULL,'higher',0.8,'number',NULL,'{"source":"sales","value":"sales","treatment":[],"control":[],"exclude":[],"search":{"treatment_size":[1,1],"include":[],"exclude":[],"top":2},"pretest":{},"cooldown":0,"durations":[3],"alpha":0.1,"sides":1,"power":0.8,"flevel":0.9,"leverage":"derived","calibration":"design","better":"higher","missing":"zero"}','2026-02-24','133f16ca-02e5-436a-9d84-6622fd80a846','2026-12-24 23:34:11.347527');
CREATE TABLE group_summaries (
	experiment TEXT NOT NULL, 
	metric TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	dimension TEXT NOT NULL, 
	segment TEXT NOT NULL, 
	units BIGINT, 
	mean DOUBLE, 
	se DOUBLE, 
	moments TEXT NOT NULL, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, metric, group_name, dimension, segment)
);
INSERT INTO "group_summaries" VALUES('kept','revenue','a','(all)','(all)',100,10.0,1.00503781525921209727e-01,'[{"units": 100, "means": [10.0, 0.0], "covariance": [[1.0101010101010102, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "group_summaries" VALUES('kept','revenue','b','(all)','(all)',100,11.0,1.00503781525921209727e-01,'[{"units": 100, "means": [11.0, 0.0], "covariance": [[1.0101010101010102, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "group_summaries" VALUES('kept','large','a','(all)','(all)',100,0.5,5.02518907629606048637e-02,'[{"units": 100, "means": [0.5, 0.0], "covariance": [[0.25252525252525254, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "group_summaries" VALUES('kept','large','b','(all)','(all)',100,0.5,5.02518907629606048637e-02,'[{"units": 100, "means": [0.5, 0.0], "covariance": [[0.25252525252525254, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE health_checks (
	experiment TEXT NOT NULL, 
	check_name TEXT NOT NULL, 
	subject TEXT NOT NULL, 
	status TEXT NOT NULL, 
	value DOUBLE, 
	detail TEXT NOT NULL, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, check_name, subject)
);
INSERT INTO "health_checks" VALUES('kept','sample_ratio','(all)','pass',1.0,'The groups'' sizes fit their weights: a 100 (expected 100), b 100 (expected 100); p = 1.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','daily_ratio','(all)','pass',NULL,'Units entered on too few days to compare the days'' splits.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','crossover','(all)','pass',0.0,'No unit is in several groups.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','unknown_group','(all)','pass',0.0,'Every exposure row has a unit and a known group.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','carry_over','(all)','pass',0.0,'No unit was exposed before the first day.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','split_changed','(all)','pass',1.0,'The groups'' weights never changed.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','freshness','seen','pass',1.0,'It ends on 2026-03-01, 1 day before 2026-03-02.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','freshness','orders','pass',0.0,'It reaches 2026-03-02.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','missing_days','seen','pass',0.0,'It has rows on every day.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','missing_days','orders','warn',1.0,'It has no rows on 1 day (2026-03-01), and 200 on a typical day. Its first row is on 2026-03-02. What happened on those days counts as nothing, which lowers the means and the impact and can hide an effect. Load the missing rows, or move `start` or `end` to leave those days out.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','duplicate_rows','orders','pass',0.0,'No row is a copy of another.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','join_rate','orders','pass',1.0,'100.0% of exposed units appear in it.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','allocation','orders','pass',1.0,'100.0% of its units are exposed, and the allocation is at most 100.0%.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','early_events','orders','pass',NULL,'The groups are alike in the minute before exposure.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','outliers','revenue','pass',0.009,'One unit holds 0.9% of the variance.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','outliers','large','pass',5.00000000000000097144e-03,'One unit holds 0.5% of the variance.','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','aa_calibration','revenue','pass',0.065,'13 of 200 random splits of the control group looked significant (6.5%, where 5.0% is due).','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "health_checks" VALUES('kept','aa_calibration','large','pass',0.065,'13 of 200 random splits of the control group looked significant (6.5%, where 5.0% is due).','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE projected_impact (
	experiment TEXT NOT NULL, 
	metric TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	days BIGINT, 
	topline DOUBLE, 
	baseline DOUBLE, 
	impact DOUBLE, 
	impact_se DOUBLE, 
	impact_lower DOUBLE, 
	impact_upper DOUBLE, 
	impact_rel DOUBLE, 
	impact_rel_se DOUBLE, 
	impact_rel_lower DOUBLE, 
	impact_rel_upper DOUBLE, 
	launch_factor DOUBLE, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, metric, group_name)
);
INSERT INTO "projected_impact" VALUES('kept','revenue','b',2,1050.0,1000.0,100.0,1.42133810903740283033e+01,7.19709640706342383947e+01,1.280290359293657616e+02,0.1,1.49409612552982452166e-02,7.05361632688766559962e-02,1.29463836731123355106e-01,2.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "projected_impact" VALUES('kept','large','b',2,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'not_additive','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE runs (
	run_id TEXT NOT NULL, 
	name TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	status TEXT NOT NULL, 
	published BOOLEAN NOT NULL, 
	computed_at DATETIME NOT NULL, 
	duration DOUBLE, 
	error TEXT, 
	definition_hash TEXT, 
	fingerprint TEXT, 
	product_version TEXT NOT NULL, 
	as_of DATE, 
	PRIMARY KEY (run_id)
);
INSERT INTO "runs" VALUES('121b5423-9484-42b9-b10e-0227cbbea606','kept','experiment','success',1,'2026-12-24 23:34:04.994416',5.01551453299907734617e+00,NULL,'99b053151f069c43','14e524e10663d41f','0.2.0','2026-03-02');
INSERT INTO "runs" VALUES('a24a4963-2bcc-4f09-b7f3-324716dad978','read_out','geo_test','success',1,'2026-12-24 23:34:09.442590',1.20465896499808877706e+00,NULL,'d77628442e2f91f0','249526177c8a67c4','0.2.0','2026-02-24');
INSERT INTO "runs" VALUES('133f16ca-02e5-436a-9d84-6622fd80a846','searched','geo_test','success',1,'2026-12-24 23:34:10.686349',7.89236803997482638806e-01,NULL,'dd3252a6eaaceb0e','62009540ed802cb4','0.2.0','2026-02-24');
CREATE TABLE scorecard (
	experiment TEXT NOT NULL, 
	metric TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	dimension TEXT NOT NULL, 
	segment TEXT NOT NULL, 
	role TEXT NOT NULL, 
	control_units BIGINT, 
	units BIGINT, 
	control_mean DOUBLE, 
	mean DOUBLE, 
	control_se DOUBLE, 
	se DOUBLE, 
	cuped BOOLEAN NOT NULL, 
	variance_reduction DOUBLE, 
	delta DOUBLE, 
	delta_se DOUBLE, 
	delta_lower DOUBLE, 
	delta_upper DOUBLE, 
	lift DOUBLE, 
	lift_se DOUBLE, 
	lift_lower DOUBLE, 
	lift_upper DOUBLE, 
	lift_interval TEXT, 
	df DOUBLE, 
	p_value DOUBLE, 
	lift_p_value DOUBLE, 
	p_adjusted DOUBLE, 
	posterior_lift DOUBLE, 
	posterior_lift_lower DOUBLE, 
	posterior_lift_upper DOUBLE, 
	chance_to_win DOUBLE, 
	risk_ship DOUBLE, 
	risk_keep DOUBLE, 
	verdict TEXT, 
	mde DOUBLE, 
	mde_rel DOUBLE, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, confirm_p_value DOUBLE, non_inferior BOOLEAN, control_clusters BIGINT, clusters BIGINT, 
	PRIMARY KEY (experiment, metric, group_name, dimension, segment)
);
INSERT INTO "scorecard" VALUES('kept','revenue','b','(all)','(all)','primary',100,100,10.0,11.0,1.00503781525921209727e-01,1.00503781525921209727e-01,0,NULL,1.0,1.42133810903740304132e-01,7.19709640706342357319e-01,1.28029035929365764268e+00,0.1,1.49409612552982434818e-02,7.09594691497846402628e-02,1.2990505998951246136e-01,'fieller',1.97999999999999971578e+02,3.16343964025447853347e-11,2.19690583092317259653e-10,3.16343964025447853347e-11,0.1,0.0707162540452071,1.29283745954792916865e-01,9.99999999989068633077e-01,2.34177157715368515164e-14,1.00000000000023417379e-01,'better',4.00171751948783238628e-01,4.00171751948783238628e-02,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576',0.002,NULL,NULL,NULL);
INSERT INTO "scorecard" VALUES('kept','large','b','(all)','(all)','secondary',100,100,0.5,0.5,5.02518907629606048637e-02,5.02518907629606048637e-02,0,NULL,0.0,7.10669054518701520661e-02,-1.4014517964682882134e-01,1.4014517964682882134e-01,0.0,1.42133810903740304132e-01,-2.47983964383165944589e-01,3.29758878319342529916e-01,'fieller',1.97999999999999971578e+02,1.0,1.0,1.0,0.0,-2.78577150356757508031e-01,2.78577150356757508031e-01,0.5,5.67031866440841775256e-02,5.67031866440841775256e-02,'inconclusive',NULL,NULL,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576',NULL,0,NULL,NULL);
CREATE TABLE scorecard_daily (
	experiment TEXT NOT NULL, 
	metric TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	day DATE NOT NULL, 
	role TEXT NOT NULL, 
	control_units BIGINT, 
	units BIGINT, 
	control_mean DOUBLE, 
	mean DOUBLE, 
	control_se DOUBLE, 
	se DOUBLE, 
	cuped BOOLEAN NOT NULL, 
	variance_reduction DOUBLE, 
	delta DOUBLE, 
	delta_se DOUBLE, 
	delta_lower DOUBLE, 
	delta_upper DOUBLE, 
	lift DOUBLE, 
	lift_se DOUBLE, 
	lift_lower DOUBLE, 
	lift_upper DOUBLE, 
	lift_interval TEXT, 
	df DOUBLE, 
	p_value DOUBLE, 
	lift_p_value DOUBLE, 
	p_adjusted DOUBLE, 
	posterior_lift DOUBLE, 
	posterior_lift_lower DOUBLE, 
	posterior_lift_upper DOUBLE, 
	chance_to_win DOUBLE, 
	risk_ship DOUBLE, 
	risk_keep DOUBLE, 
	verdict TEXT, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, non_inferior BOOLEAN, control_clusters BIGINT, clusters BIGINT, 
	PRIMARY KEY (experiment, metric, group_name, day)
);
INSERT INTO "scorecard_daily" VALUES('kept','revenue','b','2026-03-01','primary',100,100,0.0,0.0,0.0,0.0,0,NULL,0.0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'no_variance','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576',NULL,NULL,NULL);
INSERT INTO "scorecard_daily" VALUES('kept','large','b','2026-03-01','secondary',100,100,0.0,0.0,0.0,0.0,0,NULL,0.0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'no_variance','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576',0,NULL,NULL);
INSERT INTO "scorecard_daily" VALUES('kept','revenue','b','2026-03-02','primary',100,100,10.0,11.0,1.00503781525921223605e-01,1.0050378152592125136e-01,0,NULL,1.0,1.42133810903740331887e-01,7.19709640706342357319e-01,1.28029035929365764268e+00,0.1,1.49409612552982469513e-02,7.0959469149784626385e-02,1.2990505998951246136e-01,'fieller',1.98000000000000028416e+02,3.16343964025453410968e-11,2.19690583092320904415e-10,3.16343964025453410968e-11,0.1,7.07162540452070803587e-02,1.29283745954792916865e-01,9.99999999989068633077e-01,2.34177157715409125712e-14,1.00000000000023417379e-01,'better',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576',NULL,NULL,NULL);
INSERT INTO "scorecard_daily" VALUES('kept','large','b','2026-03-02','secondary',100,100,0.5,0.5,5.02518907629606048637e-02,5.02518907629606118026e-02,0,NULL,0.0,7.10669054518701520661e-02,-1.4014517964682882134e-01,1.4014517964682882134e-01,0.0,1.42133810903740304132e-01,-2.47983964383165944589e-01,3.29758878319342529916e-01,'fieller',1.98000000000000028416e+02,1.0,1.0,1.0,0.0,-2.78577150356757508031e-01,2.78577150356757508031e-01,0.5,5.67031866440841775256e-02,5.67031866440841775256e-02,'inconclusive',NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576',0,NULL,NULL);
CREATE TABLE topline_impact (
	experiment TEXT NOT NULL, 
	metric TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	days BIGINT, 
	topline DOUBLE, 
	baseline DOUBLE, 
	impact DOUBLE, 
	impact_se DOUBLE, 
	impact_lower DOUBLE, 
	impact_upper DOUBLE, 
	impact_rel DOUBLE, 
	impact_rel_se DOUBLE, 
	impact_rel_lower DOUBLE, 
	impact_rel_upper DOUBLE, 
	reason TEXT, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, metric, group_name)
);
INSERT INTO "topline_impact" VALUES('kept','revenue','b',2,1050.0,1000.0,50.0,7.1066905451870141519e+00,3.59854820353171191973e+01,6.40145179646828808026e+01,0.05,7.47048062764912174094e-03,3.52680816344383349369e-02,6.4731918365561677553e-02,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "topline_impact" VALUES('kept','large','b',2,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'not_additive','2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE TABLE unit_metrics (
	experiment TEXT NOT NULL, 
	unit TEXT NOT NULL, 
	metric TEXT NOT NULL, 
	group_name TEXT NOT NULL, 
	value DOUBLE NOT NULL, 
	denominator DOUBLE, 
	as_of DATE, 
	run_id TEXT NOT NULL, 
	computed_at DATETIME NOT NULL, 
	PRIMARY KEY (experiment, unit, metric)
);
INSERT INTO "unit_metrics" VALUES('kept','0','revenue','a',9.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','1','revenue','b',10.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','2','revenue','a',11.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','3','revenue','b',12.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','4','revenue','a',9.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','5','revenue','b',10.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','6','revenue','a',11.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','7','revenue','b',12.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','8','revenue','a',9.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
INSERT INTO "unit_metrics" VALUES('kept','9','revenue','b',10.0,NULL,'2026-03-02','121b5423-9484-42b9-b10e-0227cbbea606','2026-12-24 23:34:09.048576');
CREATE INDEX runs_by_name ON runs (name, computed_at);
CREATE VIEW experiment_results AS
SELECT
    s.experiment, s.metric, s.group_name, e.status, e.control, e.start_day, e.end_day, e.days,
    d.recommendation, d.explanation,
    CASE WHEN h.failed_checks > 0 THEN 'fail' WHEN h.warned_checks > 0 THEN 'warn' ELSE 'pass' END AS health,
    h.failed_checks, h.warned_checks,
    s.role, m.position, m.better, m.format, s.control_units, s.units, s.control_mean, s.mean, s.cuped,
    s.delta, s.delta_lower, s.delta_upper, s.lift, s.lift_lower, s.lift_upper, s.p_value, s.p_adjusted,
    s.chance_to_win, s.risk_ship, s.risk_keep, s.verdict, s.mde_rel, s.reason,
    t.topline, t.impact AS topline_impact, t.impact_lower AS topline_impact_lower,
    t.impact_upper AS topline_impact_upper, t.impact_rel AS topline_impact_rel,
    p.impact AS projected_impact, p.impact_lower AS projected_impact_lower,
    p.impact_upper AS projected_impact_upper, p.impact_rel AS projected_impact_rel,
    p.launch_factor, p.reason AS impact_reason,
    s.as_of, s.run_id, s.computed_at
FROM scorecard AS s
JOIN experiments AS e ON e.experiment = s.experiment
JOIN experiment_metrics AS m ON m.experiment = s.experiment AND m.metric = s.metric
JOIN decisions AS d ON d.experiment = s.experiment AND d.group_name = s.group_name
JOIN topline_impact AS t ON t.experiment = s.experiment AND t.metric = s.metric AND t.group_name = s.group_name
JOIN projected_impact AS p ON p.experiment = s.experiment AND p.metric = s.metric AND p.group_name = s.group_name
JOIN (
    SELECT
        experiment,
        count(CASE WHEN status = 'fail' THEN 1 END) AS failed_checks,
        count(CASE WHEN status = 'warn' THEN 1 END) AS warned_checks
    FROM health_checks
    GROUP BY experiment
) AS h ON h.experiment = s.experiment
WHERE s.dimension = '(all)';
COMMIT;
