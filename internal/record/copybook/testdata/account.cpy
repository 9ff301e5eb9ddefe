      * A card account: 300 bytes, keyed by its first 11.
       01  ACCOUNT.
           05  ACCOUNT-NUMBER        PIC 9(11).
           05  IS-OPEN               PIC X.
               88  ACCOUNT-IS-OPEN   VALUE 'Y'.
           05  BALANCE               PIC S9(10)V99.
           05  LIMITS.
               10  ON-CREDIT         PIC S9(10)V99.
               10  ON-CASH           PIC S9(10)V99.
           05  MILESTONE             PIC X(10) OCCURS 3 TIMES.
           05  THIS-CYCLE.
               10  PAID-IN           PIC S9(10)V99.
               10  PAID-OUT          PIC S9(10)V99.
           05  POSTCODE              PIC X(10).
           05  TARIFF                PIC X(10).
           05  FILLER                PIC X(178).
