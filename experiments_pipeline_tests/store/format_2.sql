-- A store in format 2, from simulated data. Every later version must open it: once released, never edit or regenerate it.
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
INSERT INTO "allocation_history" VALUES('kept','2026-03-01','a',1.0,0.5,0.5,6,6,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "allocation_history" VALUES('kept','2026-03-01','b',1.0,0.5,0.5,6,6,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "allocation_history" VALUES('kept','2026-03-02','a',1.0,0.5,0.5,0,6,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "allocation_history" VALUES('kept','2026-03-02','b',1.0,0.5,0.5,0,6,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "allocation_history" VALUES('confirmed','2026-03-01','a',1.0,0.5,0.5,100,100,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "allocation_history" VALUES('confirmed','2026-03-01','b',1.0,0.5,0.5,100,100,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "allocation_history" VALUES('confirmed','2026-03-02','a',1.0,0.5,0.5,0,100,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "allocation_history" VALUES('confirmed','2026-03-02','b',1.0,0.5,0.5,0,100,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "decision_history" VALUES('kept','b',1,'ship','Better than control: revenue +30.0% (+14.8% to +47.8%). A launch projects to +18.0 a day (+9.54 to +26.5) in revenue.','revenue',0.3,1.48272733239078219336e-01,4.77802103439757708258e-01,18.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "decision_history" VALUES('confirmed','b',1,'ship','Better than control: revenue +10.0% (+7.1% to +13.0%). A launch projects to +100 a day (+72 to +128) in revenue. In doubt: freshness (seen, orders), missing_days (orders). It has no end, so this is judged as it stands: repeated looks need `end` or `sequential`.','revenue',0.1,7.09594691497846402628e-02,1.2990505998951246136e-01,100.0,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "decisions" VALUES('kept','b','ship','Better than control: revenue +30.0% (+14.8% to +47.8%). A launch projects to +18.0 a day (+9.54 to +26.5) in revenue.','revenue',0.3,1.48272733239078219336e-01,4.77802103439757708258e-01,18.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "decisions" VALUES('confirmed','b','ship','Better than control: revenue +10.0% (+7.1% to +13.0%). A launch projects to +100 a day (+72 to +128) in revenue. In doubt: freshness (seen, orders), missing_days (orders). It has no end, so this is judged as it stands: repeated looks need `end` or `sequential`.','revenue',0.1,7.09594691497846402628e-02,1.2990505998951246136e-01,100.0,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "experiment_metrics" VALUES('kept','revenue',1,'primary','sum','higher','number',NULL,NULL,'{"type": "sum", "source": "orders", "value": "amount"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "experiment_metrics" VALUES('kept','average',2,'secondary','mean','higher','currency',NULL,NULL,'{"type": "mean", "source": "orders", "value": "amount", "format": "currency"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "experiment_metrics" VALUES('confirmed','revenue',1,'primary','sum','higher','number',NULL,NULL,'{"type": "sum", "source": "orders", "value": "amount"}','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "experiments" VALUES('kept',NULL,'ended','a','2026-03-01','2026-03-02',2,12,'{"groups": {"a": 0.5, "b": 0.5}, "dimensions": {"device": ["phone"]}, "timezone": "UTC", "exposures": "seen", "allocation": {"share": 1.0}, "launch_factor": "days", "analysis": {"alpha": 0.05, "engine": "frequentist", "lift_interval": "fieller", "cuped": "14d", "sequential": null, "correction": "holm", "prior": null, "daily": true, "aa_splits": 200}}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "experiments" VALUES('confirmed',NULL,'open','a','2026-03-01',NULL,2,200,'{"groups": {"a": 0.5, "b": 0.5}, "dimensions": {}, "timezone": "UTC", "exposures": "seen", "allocation": {"share": 1.0}, "launch_factor": "days", "analysis": {"alpha": 0.05, "engine": "frequentist", "lift_interval": "fieller", "cuped": "14d", "sequential": null, "correction": "holm", "prior": null, "daily": false, "aa_splits": 0}}','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "exposures" VALUES('kept','3','b','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','6','a','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','4','a','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','1','b','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','7','b','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','8','a','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','10','a','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','2','a','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','5','b','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','9','b','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','0','a','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "exposures" VALUES('kept','11','b','2026-03-01 09:00:00.000000','{"device": "phone"}','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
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
INSERT INTO "geo_checks" VALUES('read_out','correlation','(all)','pass',9.96226819827813914187e-01,'The control geos track the treatment geos well (correlation 0.996).','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_checks" VALUES('read_out','durbin_watson','(all)','pass',1.74655220050484349947e+00,'The pretest''s errors look independent (Durbin–Watson 1.75).','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_checks" VALUES('read_out','stability','(all)','pass',1.73517395007300900822e+00,'Treatment and control kept their relation in the pretest.','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_checks" VALUES('read_out','history','3 days','pass',7.0,'Calibrated on 7 placebo windows.','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_checks" VALUES('read_out','missing_values','(all)','pass',0.0,'Every geo has a value in every period.','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_checks" VALUES('read_out','missing_periods','(all)','pass',0.0,'No day is missing.','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_checks" VALUES('read_out','stray_dates','(all)','pass',0.0,'No date lies far from the rest.','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_checks" VALUES('read_out','geo_labels','(all)','pass',0.0,'Every row has a geo.','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_checks" VALUES('searched','correlation','3 days','pass',9.96777290358738299325e-01,'The control geos track the treatment geos well (correlation 0.997).','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_checks" VALUES('searched','durbin_watson','3 days','pass',1.97177840620612343514e+00,'The pretest''s errors look independent (Durbin–Watson 1.97).','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_checks" VALUES('searched','stability','3 days','pass',1.41205906874385234139e+00,'Treatment and control kept their relation in the pretest.','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_checks" VALUES('searched','history','3 days','pass',7.0,'Calibrated on 7 placebo windows.','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_checks" VALUES('searched','selection','(all)','pass',NULL,'The search is replayed before each placebo window. When you fix a treatment, keep `search` and write `calibration: search`.','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_checks" VALUES('searched','missing_values','(all)','pass',0.0,'Every geo has a value in every period.','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_checks" VALUES('searched','missing_periods','(all)','pass',0.0,'No day is missing.','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_checks" VALUES('searched','stray_dates','(all)','pass',0.0,'No date lies far from the rest.','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_checks" VALUES('searched','geo_labels','(all)','pass',0.0,'Every row has a geo.','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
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
INSERT INTO "geo_designs" VALUES('searched',3,1,'["r2"]','["r0", "r1", "r3"]',2.50069289630656166334e-01,'day',21,9.96777290358738299325e-01,9.90537177574729366114e-01,278.5,4.30248026719945464435e+00,1.54487621802493878958e-02,1.7077617298656055933e+00,7,7.75809978787892529084e+00,2.78567317338561035167e-02,NULL,1.97177840620612343514e+00,1,1.7077617298656055933e+00,7,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_designs" VALUES('searched',3,2,'["r0"]','["r1", "r2", "r3"]',2.49587274808700354533e-01,'day',21,9.96226819827813914187e-01,1.106106547986105193e+00,2.79299999999999954531e+02,4.80446539904989045055e+00,1.7201809520407774362e-02,1.7077617298656055933e+00,7,8.66326390324213,3.10177726575085292715e-02,NULL,1.74655220050484349947e+00,1,1.7077617298656055933e+00,7,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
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
INSERT INTO "geo_fit" VALUES('read_out','2026-02-01',112.8,336.7,1.12203001416059166216e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-02',110.1,329.4,1.09735654822412172389e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-03',72.8,218.7,7.23198646968338181278e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-04',80.9,242.9,8.04992876511156367751e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-05',99.1,292.3,9.71961262437404798202e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-06',95.4,287.9,9.57089584338710466261e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-07',100.0,307.0,1.02164618699440580941e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-08',101.5,308.1,1.02536410651907942796e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-09',123.2,363.1,1.21126008275275694355e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-10',88.8,266.9,8.8611112068585185849e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-11',94.6,2.87799999999999954539e+02,9.56751591654649189387e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-12',121.1,3.63200000000000045464e+02,1.21159807543681822042e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-13',105.5,321.9,1.07200709691952937422e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-14',105.9,318.6,1.06085333834550880286e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-15',94.4,284.0,9.43907869660322518257e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-16',83.6,250.2,8.29666342447626163885e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-17',102.2,307.8,1.02435012846689573959e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-18',100.0,303.0,1.00812647963195658464e+02,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-19',86.5,2.63799999999999954533e+02,8.75633347479953556575e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-20',93.7,278.0,9.23628308616648610075e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('read_out','2026-02-21',99.1,296.0,9.84466991747670334706e+01,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_fit" VALUES('searched','2026-02-01',112.6,336.9,1.11968949658098381404e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-02',109.0,330.5,1.09893624582888875811e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-03',73.4,218.1,7.34457279495217392212e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-04',81.4,242.4,8.13254778444578789713e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-05',97.2,2.94200000000000045485e+02,9.81226401719349183849e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-06',94.6,2.88700000000000045474e+02,9.63391576854267412972e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-07',103.0,304.0,1.01300481693349468063e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-08',102.9,306.7,1.02176009459453482003e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-09',120.6,3.65700000000000045473e+02,1.21307912496541234757e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-10',88.8,266.9,89.2700816479943,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-11',95.6,2.86799999999999954535e+02,9.57230455537238782409e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-12',120.9,363.4,1.20562092547637789152e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-13',107.3,320.1,1.06521221335673416769e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-14',105.1,3.194000000000000341e+02,1.06294232655572386649e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-15',95.8,282.6,9.43611134731176548484e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-16',84.6,249.2,8.35305107368679813396e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-17',103.5,306.5,1.02111155550853197841e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-18',100.4,302.6,1.00846504333147393597e+02,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-19',86.8,263.5,8.81675652017892588253e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-20',92.9,2.7879999999999995452e+02,9.31288892097119855827e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
INSERT INTO "geo_fit" VALUES('searched','2026-02-21',98.8,2.96299999999999954516e+02,9.88036062122380087657e+01,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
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
INSERT INTO "geo_mde" VALUES('read_out',3,'["r0"]','["r1", "r2", "r3"]',2.49587274808700354533e-01,'day',21,9.96226819827813914187e-01,1.106106547986105193e+00,2.79299999999999954531e+02,4.80446539904989045055e+00,1.7201809520407774362e-02,1.0,7,5.07287624013210347584e+00,1.81628221988260098174e-02,NULL,1.74655220050484349947e+00,1,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_mde" VALUES('searched',3,'["r2"]','["r0", "r1", "r3"]',2.50069289630656166334e-01,'day',21,9.96777290358738299325e-01,9.90537177574729366114e-01,278.5,4.30248026719945464435e+00,1.54487621802493878958e-02,1.7077617298656055933e+00,7,7.75809978787892529084e+00,2.78567317338561035167e-02,NULL,1.97177840620612343514e+00,1,NULL,'2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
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
INSERT INTO "geo_results" VALUES('read_out','2026-02-22','test',90.2,9.04024732941097113308e+01,-2.02473294109708490395e-01,-1.82116208239508248212e+00,1.41621549417566550133e+00,-2.02473294109708490395e-01,1.144011177316945016e+00,1.0,7,1.144011177316945016e+00,-1.82116208239508248212e+00,1.41621549417566550133e+00,-2.2396875520318414339e-03,-2.01450470992118602087e-02,1.56656719951481782082e-02,5.67734042660279270009e-01,NULL,NULL,NULL,NULL,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_results" VALUES('read_out','2026-02-23','test',98.7,9.83791006379547923205e+01,3.20899362045210523319e-01,-1.28100269408762,1.92280141817804106629e+00,1.18426067935502032923e-01,1.6458065566857749129e+00,1.0,7,1.6458065566857749129e+00,-2.21026500940329340139e+00,2.44711714527429746723e+00,6.27317939292736212637e-04,-1.17080547818649190194e-02,1.29626906604503912279e-02,4.72324749708185331886e-01,NULL,NULL,NULL,NULL,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_results" VALUES('read_out','2026-02-24','test',99.7,1.00305658937103814309e+02,-6.0565893710381146775e-01,-2.20824734752068252419e+00,9.9692947331305958869e-01,-4.87232869168309434826e-01,2.05261340198859887351e+00,1.0,7,2.05261340198859887351e+00,-3.39152468585808941625e+00,2.4170589475214705466e+00,-1.68541814985242034523e-03,-1.17318383527265125698e-02,8.36100205302167318044e-03,5.90417084237998102125e-01,NULL,NULL,NULL,NULL,NULL,'2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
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
INSERT INTO "geo_tests" VALUES('read_out',NULL,'ended','day','["r0"]','["r1", "r2", "r3"]',0,'2026-02-01','2026-02-21','2026-02-22','2026-02-24',NULL,'sales',NULL,'higher',0.8,'number',NULL,'{"source":"sales","value":"sales","treatment":["r0"],"control":[],"pretest":{"start":"2026-02-01","end":"2026-02-21"},"test":{"start":"2026-02-22","end":"2026-02-24"},"cooldown":0,"durations":[3],"alpha":0.1,"sides":1,"power":0.8,"flevel":0.9,"leverage":"derived","calibration":"design","better":"higher","missing":"zero"}','2026-02-24','b40bff2a-adbf-459b-895b-aef9b2b00918','2026-12-21 15:31:52.550422');
INSERT INTO "geo_tests" VALUES('searched',NULL,'design','day','["r2"]','["r0", "r1", "r3"]',1,'2026-02-01','2026-02-21',NULL,NULL,NULL,'sales',NULL,'higher',0.8,'number',NULL,'{"source":"sales","value":"sales","treatment":[],"control":[],"search":{"treatment_size":[1,1],"include":[],"exclude":[],"top":2},"pretest":{"start":"2026-02-01","end":"2026-02-21"},"cooldown":0,"durations":[3],"alpha":0.1,"sides":1,"power":0.8,"flevel":0.9,"leverage":"derived","calibration":"design","better":"higher","missing":"zero"}','2026-02-24','10456f77-6579-426b-860c-275d7e652cb4','2026-12-21 15:31:53.224723');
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
INSERT INTO "group_summaries" VALUES('kept','revenue','a','(all)','(all)',6,10.0,4.47213595499957927703e-01,'[{"units": 6, "means": [10.0, 0.0], "covariance": [[1.2, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "group_summaries" VALUES('kept','revenue','b','(all)','(all)',6,13.0,4.47213595499957927703e-01,'[{"units": 6, "means": [13.0, 0.0], "covariance": [[1.2, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "group_summaries" VALUES('kept','revenue','a','device','phone',6,10.0,4.47213595499957927703e-01,'[{"units": 6, "means": [10.0, 0.0], "covariance": [[1.2, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "group_summaries" VALUES('kept','revenue','b','device','phone',6,13.0,4.47213595499957927703e-01,'[{"units": 6, "means": [13.0, 0.0], "covariance": [[1.2, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "group_summaries" VALUES('kept','average','a','(all)','(all)',6,10.0,4.47213595499957927703e-01,'[{"units": 6, "means": [10.0, 1.0, 0.0, 0.0], "covariance": [[1.2, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0]]}]',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "group_summaries" VALUES('kept','average','b','(all)','(all)',6,13.0,4.47213595499957927703e-01,'[{"units": 6, "means": [13.0, 1.0, 0.0, 0.0], "covariance": [[1.2, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0]]}]',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "group_summaries" VALUES('kept','average','a','device','phone',6,10.0,4.47213595499957927703e-01,'[{"units": 6, "means": [10.0, 1.0, 0.0, 0.0], "covariance": [[1.2, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0]]}]',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "group_summaries" VALUES('kept','average','b','device','phone',6,13.0,4.47213595499957927703e-01,'[{"units": 6, "means": [13.0, 1.0, 0.0, 0.0], "covariance": [[1.2, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0]]}]',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "group_summaries" VALUES('confirmed','revenue','a','(all)','(all)',100,10.0,1.00503781525921209727e-01,'[{"units": 100, "means": [10.0, 0.0], "covariance": [[1.0101010101010102, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "group_summaries" VALUES('confirmed','revenue','b','(all)','(all)',100,11.0,1.00503781525921209727e-01,'[{"units": 100, "means": [11.0, 0.0], "covariance": [[1.0101010101010102, 0.0], [0.0, 0.0]]}]',NULL,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "health_checks" VALUES('kept','sample_ratio','(all)','pass',1.0,'The groups'' sizes fit their weights: a 6 (expected 6), b 6 (expected 6); p = 1.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','crossover','(all)','pass',0.0,'No unit is in several groups.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','unknown_group','(all)','pass',0.0,'Every exposure row has a unit and a known group.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','split_changed','(all)','pass',1.0,'The groups'' weights never changed.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','freshness','seen','pass',1.0,'It ends on 2026-03-01, 1 day before 2026-03-02.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','freshness','orders','pass',0.0,'It reaches 2026-03-02.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','join_rate','orders','pass',1.0,'100.0% of exposed units appear in it.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','allocation','orders','pass',0.06,'6.0% of its units are exposed, and the allocation is at most 100.0%.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','outliers','revenue','pass',1.60256410256410269932e-01,'One unit holds 16.0% of the variance.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','outliers','average','pass',1.60256410256410269932e-01,'One unit holds 16.0% of the variance.','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','aa_calibration','revenue','pass',0.0,'0 of 185 random splits of the control group looked significant (0.0%, where 5.0% is due).','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('kept','aa_calibration','average','pass',0.0,'0 of 185 random splits of the control group looked significant (0.0%, where 5.0% is due).','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "health_checks" VALUES('confirmed','sample_ratio','(all)','pass',1.0,'The groups'' sizes fit their weights: a 100 (expected 100), b 100 (expected 100); p = 1.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','daily_ratio','(all)','pass',NULL,'Units entered on too few days to compare the days'' splits.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','crossover','(all)','pass',0.0,'No unit is in several groups.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','unknown_group','(all)','pass',0.0,'Every exposure row has a unit and a known group.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','carry_over','(all)','pass',0.0,'No unit was exposed before the first day.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','split_changed','(all)','pass',1.0,'The groups'' weights never changed.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','freshness','seen','warn',121.0,'It ends on 2026-03-01, 121 days before 2026-06-30. If the experiment is over, set its `end`.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','freshness','orders','warn',120.0,'It ends on 2026-03-02, 120 days before 2026-06-30. If the experiment is over, set its `end`.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','missing_days','seen','pass',0.0,'It has rows on every day.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','missing_days','orders','warn',1.0,'It has no rows on 1 day (2026-03-01), and 200 on a typical day. Its first row is on 2026-03-02. What happened on those days counts as nothing, which lowers the means and the impact and can hide an effect. Load the missing rows, or move `start` or `end` to leave those days out.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','duplicate_rows','orders','pass',0.0,'No row is a copy of another.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','join_rate','orders','pass',1.0,'100.0% of exposed units appear in it.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','allocation','orders','pass',1.0,'100.0% of its units are exposed, and the allocation is at most 100.0%.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','early_events','orders','pass',NULL,'The groups are alike in the minute before exposure.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
INSERT INTO "health_checks" VALUES('confirmed','outliers','revenue','pass',0.009,'One unit holds 0.9% of the variance.','2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "projected_impact" VALUES('kept','revenue','b',2,1150.0,1141.0,18.0,3.79473319220205507207e+00,9.5448075415327,26.4551924584673,1.57756354075372466627e-02,3.35213188424276749624e-03,8.30662011927397678223e-03,2.32446506958005165432e-02,2.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "projected_impact" VALUES('kept','average','b',2,11.5,11.41,1.79999999999999715782e-01,3.79473319220205440593e-02,9.54480754153267246797e-02,2.64551924584672693008e-01,1.57756354075372223766e-02,3.35213188424276749624e-03,8.3066201192739524961e-03,2.32446506958004922571e-02,2.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "projected_impact" VALUES('confirmed','revenue','b',2,1050.0,1000.0,100.0,1.42133810903740283033e+01,7.19709640706342383947e+01,1.280290359293657616e+02,0.1,1.49409612552982452166e-02,7.05361632688766559962e-02,1.29463836731123355106e-01,2.0,NULL,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "runs" VALUES('5ceef8d8-54a5-4316-b6e1-6852d37aed16','kept','experiment','success',1,'2026-12-21 15:31:48.873310',3.42040324100003090279e+00,NULL,'df2358285ec86640','ea5f69b0a8f1cf9b','0.1.0','2026-03-02');
INSERT INTO "runs" VALUES('b40bff2a-adbf-459b-895b-aef9b2b00918','read_out','geo_test','success',1,'2026-12-21 15:31:51.863661',8.78728994999846690916e-01,NULL,'7b6d9e05fe8a0c52','4b65d048c0696ee3','0.1.0','2026-02-24');
INSERT INTO "runs" VALUES('10456f77-6579-426b-860c-275d7e652cb4','searched','geo_test','success',1,'2026-12-21 15:31:52.760199',5.64126281999961065594e-01,NULL,'c37ea2e83debe69b','a308c0cf51967da1','0.1.0','2026-02-24');
INSERT INTO "runs" VALUES('97f68df8-0a5d-45d4-859c-fdb141d26565','confirmed','experiment','success',1,'2026-12-23 18:22:58.004161',2.67309907199978624703e+00,NULL,'a77a81896eab4b26','d28735bef14f6c1f','0.2.0','2026-03-02');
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
	computed_at DATETIME NOT NULL, confirm_p_value DOUBLE,
	PRIMARY KEY (experiment, metric, group_name, dimension, segment)
);
INSERT INTO "scorecard" VALUES('kept','revenue','b','(all)','(all)','primary',6,6,10.0,13.0,4.47213595499957927703e-01,4.47213595499957927703e-01,0,NULL,3.0,6.32455532033675882352e-01,1.59080125692211638011e+00,4.40919874307788361988e+00,0.3,0.073348483283569,1.48272733239078219336e-01,4.77802103439757708258e-01,'fieller',10.0,7.8803103904973666096e-04,2.17895863804131806676e-03,7.8803103904973666096e-04,0.3,1.56239614443566515733e-01,4.43760385556433489817e-01,9.99978437302804556985e-01,3.50282701814547262997e-07,3.00000350282701777615e-01,'better',1.96516372972221420312e+00,1.96516372972221409209e-01,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702',NULL);
INSERT INTO "scorecard" VALUES('kept','revenue','b','device','phone','primary',6,6,10.0,13.0,4.47213595499957927703e-01,4.47213595499957927703e-01,0,NULL,3.0,6.32455532033675882352e-01,1.59080125692211638011e+00,4.40919874307788361988e+00,0.3,0.073348483283569,1.48272733239078219336e-01,4.77802103439757708258e-01,'fieller',10.0,7.8803103904973666096e-04,2.17895863804131806676e-03,1.57606207809947332192e-03,0.3,1.56239614443566515733e-01,4.43760385556433489817e-01,9.99978437302804556985e-01,3.50282701814547262997e-07,3.00000350282701777615e-01,'better',NULL,NULL,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702',NULL);
INSERT INTO "scorecard" VALUES('kept','average','b','(all)','(all)','secondary',6,6,10.0,13.0,4.47213595499957927703e-01,4.47213595499957927703e-01,0,NULL,3.0,6.32455532033675882352e-01,1.59080125692211638011e+00,4.40919874307788361988e+00,0.3,0.073348483283569,1.48272733239078219336e-01,4.77802103439757708258e-01,'fieller',10.0,7.8803103904973666096e-04,2.17895863804131806676e-03,7.8803103904973666096e-04,0.3,1.56239614443566515733e-01,4.43760385556433489817e-01,9.99978437302804556985e-01,3.50282701814547262997e-07,3.00000350282701777615e-01,'better',NULL,NULL,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702',NULL);
INSERT INTO "scorecard" VALUES('kept','average','b','device','phone','secondary',6,6,10.0,13.0,4.47213595499957927703e-01,4.47213595499957927703e-01,0,NULL,3.0,6.32455532033675882352e-01,1.59080125692211638011e+00,4.40919874307788361988e+00,0.3,0.073348483283569,1.48272733239078219336e-01,4.77802103439757708258e-01,'fieller',10.0,7.8803103904973666096e-04,2.17895863804131806676e-03,1.57606207809947332192e-03,0.3,1.56239614443566515733e-01,4.43760385556433489817e-01,9.99978437302804556985e-01,3.50282701814547262997e-07,3.00000350282701777615e-01,'better',NULL,NULL,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702',NULL);
INSERT INTO "scorecard" VALUES('confirmed','revenue','b','(all)','(all)','primary',100,100,10.0,11.0,1.00503781525921209727e-01,1.00503781525921209727e-01,0,NULL,1.0,1.42133810903740304132e-01,7.19709640706342357319e-01,1.28029035929365764268e+00,0.1,1.49409612552982434818e-02,7.09594691497846402628e-02,1.2990505998951246136e-01,'fieller',1.97999999999999971578e+02,3.16343964025447853347e-11,2.19690583092317259653e-10,3.16343964025447853347e-11,0.1,0.0707162540452071,1.29283745954792916865e-01,9.99999999989068633077e-01,2.34177157715368515164e-14,1.00000000000023417379e-01,'better',4.00171751948783238628e-01,4.00171751948783238628e-02,NULL,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599',0.002);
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
	computed_at DATETIME NOT NULL,
	PRIMARY KEY (experiment, metric, group_name, day)
);
INSERT INTO "scorecard_daily" VALUES('kept','revenue','b','2026-03-01','primary',6,6,0.0,0.0,0.0,0.0,0,NULL,0.0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'no_variance','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "scorecard_daily" VALUES('kept','average','b','2026-03-01','secondary',6,6,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'zero_denominator','2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "scorecard_daily" VALUES('kept','revenue','b','2026-03-02','primary',6,6,10.0,13.0,4.47213595499957927703e-01,4.47213595499958038725e-01,0,NULL,3.0,6.32455532033675882352e-01,1.59080125692211638011e+00,4.40919874307788361988e+00,0.3,0.073348483283569,1.48272733239078219336e-01,4.77802103439757708258e-01,'fieller',10.0,7.8803103904973666096e-04,2.17895863804131806676e-03,7.8803103904973666096e-04,0.3,1.56239614443566515733e-01,4.43760385556433489817e-01,9.99978437302804556985e-01,3.50282701814547262997e-07,3.00000350282701777615e-01,'better',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "scorecard_daily" VALUES('kept','average','b','2026-03-02','secondary',6,6,10.0,13.0,4.47213595499957927703e-01,4.47213595499958038725e-01,0,NULL,3.0,6.32455532033675882352e-01,1.59080125692211638011e+00,4.40919874307788361988e+00,0.3,0.073348483283569,1.48272733239078219336e-01,4.77802103439757708258e-01,'fieller',10.0,7.8803103904973666096e-04,2.17895863804131806676e-03,7.8803103904973666096e-04,0.3,1.56239614443566515733e-01,4.43760385556433489817e-01,9.99978437302804556985e-01,3.50282701814547262997e-07,3.00000350282701777615e-01,'better',NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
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
INSERT INTO "topline_impact" VALUES('kept','revenue','b',2,1150.0,1141.0,9.0,1.89736659610102753603e+00,4.77240377076635,1.32275962292336508592e+01,7.88781770376862333138e-03,1.67606594212138374812e-03,4.15331005963698839111e-03,1.16223253479002582716e-02,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "topline_impact" VALUES('kept','average','b',2,11.5,11.41,8.99999999999998578914e-02,1.89736659610102720296e-02,4.77240377076633623398e-02,1.32275962292336346504e-01,7.88781770376861118831e-03,1.67606594212138374812e-03,4.15331005963697624805e-03,1.16223253479002461285e-02,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "topline_impact" VALUES('confirmed','revenue','b',2,1050.0,1000.0,50.0,7.1066905451870141519e+00,3.59854820353171191973e+01,6.40145179646828808026e+01,0.05,7.47048062764912174094e-03,3.52680816344383349369e-02,6.4731918365561677553e-02,NULL,'2026-03-02','97f68df8-0a5d-45d4-859c-fdb141d26565','2026-12-23 18:23:00.260599');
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
INSERT INTO "unit_metrics" VALUES('kept','0','revenue','a',9.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','1','revenue','b',12.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','2','revenue','a',11.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','3','revenue','b',14.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','4','revenue','a',9.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','5','revenue','b',12.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','6','revenue','a',11.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','7','revenue','b',14.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','8','revenue','a',9.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','9','revenue','b',12.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','10','revenue','a',11.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','11','revenue','b',14.0,NULL,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','0','average','a',9.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','1','average','b',12.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','2','average','a',11.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','3','average','b',14.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','4','average','a',9.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','5','average','b',12.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','6','average','a',11.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','7','average','b',14.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','8','average','a',9.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','9','average','b',12.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','10','average','a',11.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
INSERT INTO "unit_metrics" VALUES('kept','11','average','b',14.0,1.0,'2026-03-02','5ceef8d8-54a5-4316-b6e1-6852d37aed16','2026-12-21 15:31:51.701702');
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
