//RESTOCK  JOB (DEMO),'BOOK DELIVERIES'
//*
//* Load a cluster, update it with a COBOL program and print it.
//* From the root of the repository, with GnuCOBOL installed:
//*
//* go build -tags cobol -buildmode=c-shared -o lib/libzvsamfh.so \
//*     ./cmd/libzvsamfh
//* cobc -x -fcallfh=ZVSAMFH -o lib/restock \
//*     -Q "-Wl,--no-as-needed,-rpath,$PWD/lib -Llib -lzvsamfh" \
//*     examples/cobol/restock.cob
//* go run ./cmd/idcams --steplib lib examples/cobol/restock.jcl
//*
//LOAD     EXEC PGM=IDCAMS
//OPENING  DD *
P10010 Hex bolt M6 x 20     001200
P10020 Hex nut M6           003400
P20010 Ball bearing 608     000075
/*
//SYSPRINT DD SYSOUT=*
//SYSIN    DD *
  DELETE DEMO.STOCK CLUSTER
  IF LASTCC = 8 THEN SET MAXCC = 0
  DEFINE CLUSTER (NAME(DEMO.STOCK) KEYS(6 0) RECORDSIZE(34 34))
  REPRO INFILE(OPENING) OUTDATASET(DEMO.STOCK)
/*
//BOOK     EXEC PGM=RESTOCK,COND=(0,NE)
//STOCK    DD DSN=DEMO.STOCK,DISP=OLD
//DELIVERY DD *
P20010 Ball bearing 608     000025
P10015 Hex bolt M8 x 30     000500
P10010 Hex bolt M6 x 20     000300
/*
//JOURNAL  DD SYSOUT=*
//PRINT    EXEC PGM=IDCAMS,COND=(0,NE)
//SYSPRINT DD SYSOUT=*
//SYSIN    DD *
  PRINT INDATASET(DEMO.STOCK) CHARACTER
/*
