      * Adds each delivery to the stock of its part, or adds the part.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. RESTOCK.
       ENVIRONMENT DIVISION.
       INPUT-OUTPUT SECTION.
       FILE-CONTROL.
           SELECT STOCK-FILE ASSIGN TO "STOCK"
               ORGANIZATION INDEXED ACCESS RANDOM
               RECORD KEY STOCK-PART.
           SELECT DELIVERY-FILE ASSIGN TO "DELIVERY".
           SELECT JOURNAL-FILE ASSIGN TO "JOURNAL".
       DATA DIVISION.
       FILE SECTION.
       FD  STOCK-FILE.
       01  STOCK.
           05  STOCK-PART       PIC X(6).
           05  FILLER           PIC X(22).
           05  STOCK-COUNT      PIC 9(6).
       FD  DELIVERY-FILE.
       01  DELIVERY.
           05  DELIVERY-PART    PIC X(6).
           05  FILLER           PIC X(22).
           05  DELIVERY-COUNT   PIC 9(6).
           05  FILLER           PIC X(46).
       FD  JOURNAL-FILE.
       01  JOURNAL.
           05  JOURNAL-ACTION   PIC X(8).
           05  JOURNAL-STOCK    PIC X(34).
       WORKING-STORAGE SECTION.
       01  FILLER               PIC X VALUE "N".
           88  ALL-BOOKED       VALUE "Y".
       PROCEDURE DIVISION.
           OPEN I-O STOCK-FILE INPUT DELIVERY-FILE OUTPUT JOURNAL-FILE
           PERFORM UNTIL ALL-BOOKED
               READ DELIVERY-FILE
                   AT END SET ALL-BOOKED TO TRUE
                   NOT AT END PERFORM BOOK-DELIVERY
               END-READ
           END-PERFORM
           CLOSE STOCK-FILE DELIVERY-FILE JOURNAL-FILE
           STOP RUN.

       BOOK-DELIVERY.
           MOVE DELIVERY-PART TO STOCK-PART
           READ STOCK-FILE
               INVALID KEY
                   WRITE STOCK FROM DELIVERY END-WRITE
                   MOVE "NEW" TO JOURNAL-ACTION
               NOT INVALID KEY
                   ADD DELIVERY-COUNT TO STOCK-COUNT
                   REWRITE STOCK END-REWRITE
                   MOVE "UPDATED" TO JOURNAL-ACTION
           END-READ
           MOVE STOCK TO JOURNAL-STOCK
           WRITE JOURNAL.
