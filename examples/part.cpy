      * A record of data/DEMO.PARTS.TXT.
       01  PART.
           05  PART-NO      PIC X(6).
           05  FILLER       PIC X.
           05  DESCRIPTION  PIC X(23).
           05  FILLER       PIC X.
           05  PART-CLASS   PIC X(8).
           05  FILLER       PIC X.
           05  BIN          PIC X(3).
           05  FILLER       PIC X.
           05  STOCK        PIC 9(6).
           05  FILLER       PIC X.
           05  PRICE        PIC 9(5)V99.
